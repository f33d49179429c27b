"""The order of the files, which decides how evenly the workers finish."""

import pytest

# Each takes minutes. If one began last, the other worker would have nothing to do meanwhile.
LONGEST_FIRST = ["test_clients.py", "test_stacks.py", "test_keycloak.py", "test_causes.py"]


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    rank = {name: position for position, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))
