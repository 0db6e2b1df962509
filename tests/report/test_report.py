from html.parser import HTMLParser

import gymnasium

import seqdec
from seqdec.policies import Constant, Kesten, OneOverN
from seqdec.report import write_order_report, write_tuning_report

MARKUP = '<script src="x">$\\bad$</script>'


class Reader(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_tuning_report_stands_alone_and_reads_in_order(newsvendor, tmp_path):
    tuned = seqdec.tune(newsvendor, [OneOverN, Kesten], trials=5, seed=7, paths=20, test_paths=20)
    write_tuning_report(tuned, [newsvendor], tmp_path / "r.html", ["seqdec", "tune", MARKUP])
    page = Reader(tmp_path / "r.html")
    order = [f"Use the {tuned.policy.name}", "Evidence", "Warnings", MARKUP, "seed is 7", "numpy"]
    assert sorted(order, key=page.text.index) == order
    assert [link[:11] for link in page.links] == ["data:image/"] * 4
    assert "script" not in page.tags


def test_a_report_recommends_nothing_that_diverged(tmp_path):
    env = gymnasium.make("seqdec/MeanEstimation-v0")
    write_tuning_report(seqdec.tune(env, Constant(99)), [env], tmp_path / "r.html", [])
    assert "Every policy diverged" in Reader(tmp_path / "r.html").text


def test_names_from_a_file_stay_text(tmp_path):
    week = [20, 20, 20, 20, 30, 50, 40]
    for columns in ({MARKUP: week * 10}, {MARKUP: week * 10, "b": week * 10}):
        write_order_report(seqdec.order(columns, price=15, cost=5), tmp_path / "r.html", [])
        page = Reader(tmp_path / "r.html")
        assert MARKUP in page.text
        assert "script" not in page.tags
