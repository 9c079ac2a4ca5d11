"""A back-test's summary as text."""


def best_naive(rmse: dict[str, dict[str, float]], name: str) -> str:
    return min((p for p in rmse if not p.startswith("MS")), key=lambda policy: rmse[policy][name])
