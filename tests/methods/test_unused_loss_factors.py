import lossalloc
from tests.support.nets import ring


def test_loss_factors_that_are_not_applied_get_a_note():
    spec = {
        "loss_factors": {"B": 1.02},
        "transactions": [{"id": "T", "mw": 9, "sellers": "C", "buyers": "D"}],
    }

    def is_noted(result):
        return any("Only the method tlm applies them" in note for note in result.notes)

    assert is_noted(lossalloc.run(ring(), spec))
    assert not is_noted(lossalloc.run(ring(), spec, method="tlm"))
    assert not is_noted(lossalloc.compare(ring(), spec, methods=["tlm", "zbus"]))
