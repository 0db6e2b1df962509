"""Features of the format, and refusals, as edits to one newsvendor's three files."""

import re

import pytest

from seqdec import InputError, programs

CORE = """NAME          NEWS
ROWS
 N  COST
 L  ROOM
 L  STOCK
 L  DEMAND
COLUMNS
    ORDER     COST      5              ROOM      1
    ORDER     STOCK     -1
    SELL      COST      -15            STOCK     1
    SELL      DEMAND    1
RHS
    RHS       ROOM      100            DEMAND    4
ENDATA
"""
TIME = """TIME          NEWS
PERIODS
    ORDER     ROOM                     NOW
    SELL      STOCK                    LATER
ENDATA
"""
STOCH = """STOCH         NEWS
INDEP         DISCRETE
    RHS       DEMAND    2.5            LATER     0.5
    RHS       DEMAND    6.5            LATER     0.5
ENDATA
"""
OUTCOMES = STOCH[STOCH.index("INDEP") : STOCH.index("ENDATA")]
PERIODS = TIME[TIME.index("PERIODS") : TIME.index("ENDATA")]
EXPLICIT = (
    "PERIODS EXPLICIT\n NOW\n LATER\nROWS\n ROOM NOW\n STOCK LATER\n DEMAND LATER\n"
    "COLUMNS\n SELL LATER\n ORDER NOW\n"
)
WHOLE = ("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n", "-1\n", "-1\n M 'MARKER' 'INTEND'\n")


def ending(section):
    return "DEMAND    4\n", f"DEMAND    4\n{section}\n"


@pytest.fixture
def read(write):
    def edited(*edits):
        texts = [CORE, TIME, STOCH]
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert any(old in text for text in texts)
            texts = [text.replace(old, new) for text in texts]
        return programs.read_smps(write(*texts))

    return edited


@pytest.mark.parametrize(
    ("edits", "value"),
    [
        ((), -35),
        (("\n", "\r"), -35),
        (("NAME", "\ufeff* café\n# more\n NAME", "INDEP", " INDEP", "ENDATA\n", "ENDATA\x1a"), -35),
        (("ORDER", "MY OR", "DEMAND", "DEM ND"), -35),
        (("    RHS       ROOM", "              ROOM"), -35),
        (("RHS       ROOM", "B         ROOM", "2.5 ", "25D-1"), -35),
        ((PERIODS, EXPLICIT), -35),
        (("LATER     0.5", "0.5"), -35),
        (("100 ", "1e30"), -35),
        ((OUTCOMES, ""), -40),
        (("DISCRETE", "DISCRETE ADD"), -75),
        (("DISCRETE", "DISCRETE MULTIPLY"), -140),
        (ending(" RHS COST 7"), -42),
        (ending("BOUNDS\n UP B ORDER 2"), -20),
        (ending("RANGES\n R ROOM 92"), -27.5),
        ((*WHOLE, *ending("BOUNDS\n PL B ORDER")), -33.75),
        ((OUTCOMES, "SCENARIOS\nSC A ROOT .5 LATER\nSC B A .5 LATER\n SELL COST -25\n"), -60),
    ],
)
def test_what_is_read(read, edits, value):
    program = read(*edits)
    assert (programs.solve(program).value, program.warnings) == (pytest.approx(value), ())


@pytest.mark.parametrize(
    ("edits", "value", "warning"),
    [
        (("0.5\n", "0.499\n"), -35, "line 3: .* sum to 0.998, so they were normalised"),
        (("LATER     0.5", "TWO       0.5"), -35, "no period 'TWO'"),
        (WHOLE, -33.75, "Some solvers read them as binary"),
        ((" L  ROOM", " N  ROOM"), -35, "constrain nothing"),
        (ending("BOUNDS\n UP B SELL -1"), 15, "lower is taken as −∞"),
    ],
)
def test_what_is_adjusted_gets_a_warning(read, edits, value, warning):
    best = programs.solve(read(*edits))
    assert best.value == pytest.approx(value)
    assert re.search(warning, best.warnings[0])


@pytest.mark.parametrize(
    ("law", "numbers", "order"),
    [
        ("NORMAL", "20 LATER 9", 20 + 3 * 0.430727),  # the second number is a variance
        ("UNIFORM", "3 LATER 9", 7),
        ("UNIFORM ADD", "3 LATER 9", 11),
    ],
)
def test_continuous_distributions(read, law, numbers, order):
    program = read(OUTCOMES, f"INDEP {law}\n RHS DEMAND {numbers}\n")
    best = programs.solve(program, 300, replications=2, test_samples=20, compare=False)
    assert best.x == pytest.approx([order], abs=0.03)  # within one of the 300 strata


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (("0.5\n", "0.4\n"), "sto, line 3: .* sum to 0.8"),
        (("0.5\n", "-0.5\n"), "sto, line 3: A probability"),
        (("DISCRETE", "GAMMA"), "sto, line 2: INDEP GAMMA is not supported"),
        (("INDEP         DISCRETE", "BLOCKS LINTR"), "sto, line 2: BLOCKS LINTR"),
        (("INDEP         DISCRETE", "CHANCE"), "sto, line 2: The section 'CHANCE'"),
        (("DISCRETE", "NORMAL"), "sto, line 4: This entry already has a distribution"),
        (("DEMAND    6.5", "DEMANT    6.5"), "sto, line 4: .* Did you mean 'DEMAND'"),
        (("RHS       DEMAND    6", "SEL DEMAND 6"), "sto, line 4: There is no column"),
        (("    RHS       DEMAND    6.5", " UP B SELL 6.5"), "sto, line 4: Random bounds"),
        (("RHS       DEMAND ", "RHS       ROOM   "), "sto, line 3: .* row of stage 1"),
        (("LATER     0.5", "NOW 0.5"), "sto, line 3: The first period"),
        (("2.5", "2,5"), "sto, line 3: '2,5' is not a number"),
        (("2.5", "nan"), "sto, line 3: 'nan' is not a number"),
        (("0.5\nENDATA\n", "0.5\n"), "sto, line 4: The file ends without ENDATA"),
        (("0.5\nENDATA\n", "0.5\nENDATA\n RHS DEMAND 1 1\n"), "sto, line 6: .* after ENDATA"),
        ((OUTCOMES, "SCENARIOS\n SC A B 1 LATER\n"), "sto, line 3: There is no earlier scenario"),
        ((OUTCOMES, "BLOCKS DISCRETE\n RHS DEMAND 1\n"), "sto, line 3: .* first BL line"),
        (
            (*("D    4", "D 1e30"), OUTCOMES, "BLOCKS\n BL B .5\n BL B .5\n RHS DEMAND 1\n"),
            "sto, line 3: .* infinite",
        ),
        (ending("QUADOBJ\n SELL SELL 1"), "cor, line 14: The section 'QUADOBJ'"),
        (ending("BOUNDS\n SC B ORDER 3"), "cor, line 15: The bound 'SC'"),
        (ending(" OTHER STOCK 1"), "cor, line 14: RHS holds a second set"),
        (("SELL      DEMAND", "SELL      STOCK "), "cor, line 11: .* given on line 10"),
        (("SELL      DEMAND", "SELL      ROOM  "), "cor, line 11: .* later stage"),
        (("SELL      STOCK  ", "SOLD      STOCK  "), "tim, line 4: There is no column 'SOLD'"),
        ((PERIODS, EXPLICIT.replace(" ORDER NOW\n", "")), "tim, line 2: .* has no period"),
    ],
)
def test_the_rest_is_refused_by_file_and_line(read, edits, message):
    with pytest.raises(InputError, match=rf"model\.{message}"):
        read(*edits)


def test_the_other_two_files_are_found_or_named(write):
    core = write(CORE, TIME, STOCH)
    core.with_suffix(".tim").rename(core.with_suffix(".TIME"))
    stoch = core.with_suffix(".sto").rename(core.with_suffix(".stoch"))
    assert programs.read_smps(core).scenarios == 2
    stoch = stoch.rename(core.with_name("other.txt"))
    assert programs.read_smps(core, stoch=stoch).scenarios == 2
    with pytest.raises(InputError, match=r"model\.sto or model\.stoch, is not beside it"):
        programs.read_smps(core)


def test_the_command_solves_lands(command, examples):
    status, solved, _ = command("solve", examples / "lands.cor", "--json")
    assert (status, solved["exact"], solved["value"]) == (0, True, pytest.approx(381.853333))
    assert list(solved["x"].values()) == pytest.approx([8 / 3, 4, 10 / 3, 2])
    assert "381.85333" in command("solve", examples / "lands.cor")[1]


def test_the_command_samples_when_asked(command, examples):
    arguments = ("solve", examples / "lands.cor", "--stoch", examples / "lands-uniform.sto")
    status, _, message = command(*arguments)
    assert (status, "--samples" in message) == (2, True)
    _, solved, _ = command(*arguments, "--samples", 20, "--test-samples", 200, "--json")
    assert not solved["exact"]
    assert set(solved["lower"]) == set(solved["upper"]) == {"mean", "stderr", "low", "high"}


def test_the_command_keeps_warnings_and_errors_off_standard_output(command, write):
    _, solved, err = command(
        "solve", write(CORE, TIME, STOCH.replace("0.5\n", "0.499\n")), "--json"
    )
    assert "normalised" in solved["warnings"][0]
    assert err.count("normalised") == 1
    status, out, err = command("solve", write(CORE.replace("100", "-1"), TIME, STOCH), "--json")
    assert (status, out, "infeasible in stage 1 (NOW)" in err) == (2, "", True)
