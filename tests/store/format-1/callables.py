import hyperwoa

spring = hyperwoa.get_problem("spring")


def nested(x):
    return hyperwoa.minimize(lambda y: (y[0] - x[0]) ** 2, [(0, 1)], algorithm="woa", max_evaluations=9, seed=1).fun


def diagonal(objective, seed, step=0.1):
    for k in range(1000):
        objective(objective.bounds[:, 0] + k * step)


study = hyperwoa.Study(
    budget={"evaluations": 20},
    problems=[{"objective": spring}, {"objective": nested, "bounds": [[-1, 2]]}],
    algorithms=["woa", hyperwoa.Optimizer(diagonal, space={"step": [0.1, 0.2]})],
)
