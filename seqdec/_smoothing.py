def smooth(old: float, new: float, weight: float) -> float:
    """Exponential smoothing, Powell's (5.21): (1 − weight) · old + weight · new."""
    return (1 - weight) * old + weight * new
