"""What a trace says of each label."""

from flows.labels import Labels
from tests.support.scenarios import plan_of


def test_a_repair_and_a_bypass_are_told_apart_in_both_versions():
    plan = plan_of("iridium")
    name = plan.constellation.names[7]
    for labels in map(Labels(plan).of_epoch, (0, 1)):
        assert labels.describe(labels.repair(7)) == f"repair from {name}"
        assert labels.describe(labels.bypass(7, 2)) == f"bypass {name}:2"
        assert labels.describe(labels.adjacency(7, 2)) == f"adjacency {name}:2"
        assert labels.describe(labels.node(7)) == f"node {name}"
