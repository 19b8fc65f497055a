from framework.scenario.base import BaseScenario


class Scenario(BaseScenario):
    scale: float = 1.0
    failure: str = ""
    failing_ranks: list[int] = [0]
    fails_late: bool = False
    import_petsc: bool = False
