import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy import stats

import seqdec
from seqdec import InputError, StochasticGradientEnv
from seqdec._registration import NAMES, gymnasium_id
from seqdec.envs import Batched, for_agents
from seqdec.policies import Constant, Kesten
from seqdec.problems import MeanEstimation, Newsvendor

NEWSVENDOR = "seqdec/Newsvendor-v0"


def agent(observation):
    """It reads x and n, of one path or of rows of them."""
    return 0.6 - observation[..., -3:-2] + 0.1 * observation[..., :1]


class Model:
    """A stand-in with the interface of Stable-Baselines3, whose state counts its calls."""

    observation_space = gymnasium.spaces.Box(-10, 10, (6,))

    def __init__(self):
        self.calls = []

    def predict(self, observation, state=None, deterministic=False):
        self.calls.append((len(observation), state, deterministic))
        return agent(observation), (state or 0) + 1


def episode(env, seed=None):
    observation, _ = env.reset(seed=seed)
    rows, done = [], False
    while not done:
        observation, reward, done, _, _ = env.step(agent(observation))
        assert observation in env.observation_space
        assert type(reward) is float
        rows.append([*observation, reward])
    return np.array(rows)


@pytest.mark.parametrize("name", NAMES)
def test_gymnasiums_checker_passes_with_no_remark_on_the_spaces(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env = gymnasium.make(gymnasium_id(name), disable_env_checker=True)
        check_env(for_agents(env, dense=True), skip_render_check=True)
    assert [str(w.message) for w in caught if "unwrapped" not in str(w.message)] == []


@pytest.mark.parametrize("objective", ["final", "cumulative"])
@pytest.mark.parametrize(("size", "money"), [(1000, 1), (0.001, 100)])
def test_nothing_depends_on_the_problems_units(objective, size, money):
    def scaled(size, money):
        problem = Newsvendor(15 * money, 5 * money, stats.uniform(0, 10 * size))
        return for_agents(
            StochasticGradientEnv(problem, stats.uniform(0, 20 * size), 30, objective)
        )

    np.testing.assert_allclose(episode(scaled(size, money), 0), episode(scaled(1, 1), 0), atol=1e-5)


@pytest.mark.parametrize(
    ("action", "step"), [(-1, 0.01), (0, 0.1), (0.5, 0.1**0.5), (1, 1), (7, 1)]
)
def test_the_action_is_the_logarithm_of_the_step(action, step):
    env = StochasticGradientEnv(MeanEstimation(seqdec.Replay([[8]])), x0=0, budget=1)
    env = for_agents(env, step_range=(0.01, 1))
    env.reset()
    assert env.step(np.float32([action]))[4]["answer"] == pytest.approx([8 * step])


@pytest.mark.parametrize("parts", [{}, {"answer": "polyak"}, {"objective": "cumulative"}])
def test_dense_rewards_add_up_to_the_objective(parts):
    env = for_agents(gymnasium.make(NEWSVENDOR, budget=20, **parts), dense=True)
    env.reset(seed=1)
    env.step([0.0])  # an episode that is abandoned must leave nothing owing
    rewards = np.array([episode(env, seed)[:, -1] for seed in (3, None, None)])
    assert np.count_nonzero(rewards) > 50
    expected = seqdec.evaluate(env, agent, 3, seed=3).per_path[env.unwrapped.objective]
    np.testing.assert_allclose(env.reward_scale * rewards.sum(axis=1), expected)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_gives_what_single_episodes_do(mode, dense):
    single = for_agents(gymnasium.make(NEWSVENDOR, budget=4), dense=dense)
    expected = np.array([episode(single, None if k else 0) for k in range(6)]).reshape(2, 3, 4, 7)
    envs = for_agents(gymnasium.make_vec(NEWSVENDOR, 3, budget=4, autoreset_mode=mode), dense=dense)
    seen, _ = envs.reset(seed=0)
    for episodes in expected:
        for n in range(4):
            seen, rewards, ended, _, info = envs.step(agent(seen))
            assert seen in envs.observation_space
            last = np.stack(info["final_obs"]) if "final_obs" in info else seen
            np.testing.assert_allclose(np.c_[last, rewards], episodes[:, n], atol=1e-6)
        if mode is AutoresetMode.DISABLED:
            seen, _ = envs.reset(options={"reset_mask": ended})
        elif mode is AutoresetMode.NEXT_STEP:
            seen, rewards, *_ = envs.step(agent(seen))
            assert not rewards.any()


def test_gymnasiums_own_vector_can_be_wrapped():
    envs = for_agents(gymnasium.make_vec(NEWSVENDOR, 2, "sync", budget=1))
    seen, rewards, *_ = envs.step(agent(envs.reset(seed=4)[0]))
    expected = episode(for_agents(gymnasium.make(NEWSVENDOR, budget=1)), 4)[0]
    np.testing.assert_allclose([*seen[0], rewards[0]], expected)


@pytest.mark.parametrize("dense", [False, True])
def test_a_diverged_search_earns_the_floor(dense):
    env = for_agents(gymnasium.make("seqdec/MeanEstimation-v0"), dense=dense, step_range=(1e5, 1e6))
    assert episode(env, 0)[:, -1].sum() == pytest.approx(-1e4)


def test_a_pickle_remembers_what_has_been_paid():
    env = for_agents(gymnasium.make(NEWSVENDOR), dense=True)
    env.reset(seed=0)
    env.step([0.5])
    np.testing.assert_equal(pickle.loads(pickle.dumps(env)).step([0.5]), env.step([0.5]))


def test_a_model_is_asked_in_batches_on_the_same_paths():
    env, model = for_agents(gymnasium.make(NEWSVENDOR, budget=3)), Model()
    one_by_one = seqdec.evaluate(env, agent, 300).per_path["final"]
    for batched in (model, Batched(agent)):
        np.testing.assert_allclose(seqdec.evaluate(env, batched, 300).per_path["final"], one_by_one)
    assert model.calls == [(size, state, True) for size in (256, 44) for state in (None, 1, 2)]


def test_a_models_whole_answer_is_refused_as_an_action(newsvendor):
    with pytest.raises(InputError, match="predict returns a pair: use its first"):
        seqdec.evaluate(for_agents(newsvendor), Model().predict, paths=1)


def test_batches_of_the_plain_observation():
    env, policy = gymnasium.make(NEWSVENDOR, budget=10), Kesten(1, 3)
    scores = [seqdec.evaluate(env, each, 300) for each in (policy, Batched(policy.agent()))]
    np.testing.assert_allclose(scores[0].x, scores[1].x)


def test_the_leaderboard_scores_an_agent_on_the_rules_test_paths():
    env = for_agents(gymnasium.make(NEWSVENDOR, budget=10), step_range=(0.01, 1))
    middle = Batched(lambda rows: np.zeros(len(rows)))
    tuned = seqdec.tune(env, [Constant(0.1)], paths=64, test_paths=64, agents={"middle": middle})
    rule, rival = tuned.leaderboard
    assert (rival.name, rival.test.mean) == ("middle", pytest.approx(rule.test.mean))
    assert rival.difference.stderr == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.ClipAction,
        wrappers.NormalizeReward,
        lambda env: wrappers.TimeLimit(env, 99),
        lambda env: wrappers.NormalizeObservation(for_agents(env)),
        lambda env: for_agents(wrappers.TransformReward(env, abs)),
    ],
)
def test_evaluate_refuses_a_wrapper_that_it_cannot_apply(wrap):
    with pytest.raises(InputError, match="cannot apply"):
        seqdec.evaluate(wrap(gymnasium.make(NEWSVENDOR)), Kesten())


def test_evaluate_refuses_a_subclass_that_steps_differently():
    class Doubled(StochasticGradientEnv):
        def step(self, action):
            return super().step(2 * action)

    with pytest.raises(InputError, match="Doubled overrides step"):
        seqdec.evaluate(Doubled(MeanEstimation(stats.norm())), Kesten())


def test_bad_input_is_refused():
    plain = gymnasium.make(NEWSVENDOR, max_episode_steps=100)
    env = for_agents(plain)
    env.reset()
    for attempt, words in (
        (lambda: env.step([np.nan]), "finite"),
        (lambda: env.step([0, 0]), "shape"),
        (lambda: for_agents(env), "once"),
        (lambda: for_agents(NEWSVENDOR), "must be a StochasticGradientEnv"),
        (lambda: for_agents(gymnasium.make_vec("CartPole-v1", 1, "sync")), "must be a Stoch"),
        (lambda: for_agents(plain, dense="no"), "true or false"),
        (lambda: for_agents(plain, step_range=(0, 1)), "low end"),
        (lambda: for_agents(plain, step_range=(2, 1)), "high end"),
        (lambda: for_agents(plain, step_range=1), "pair"),
        (lambda: for_agents(wrappers.ClipReward(plain, 0, 1), dense=True), "ClipReward"),
        (lambda: for_agents(gymnasium.make_vec(NEWSVENDOR, 1, "sync"), dense=True), "native"),
        (lambda: seqdec.evaluate(plain, Model()), "for_agents"),
        (lambda: Batched(3), "function"),
    ):
        with pytest.raises(InputError, match=words):
            attempt()
