import pytest

from cimflow.simulation import simulation


@pytest.fixture
def builds(monkeypatch):
    """The networks for which simulations have built a model."""
    networks, build_model = [], simulation.build_model

    def counting(network, *arguments, **keywords):
        networks.append(network)
        return build_model(network, *arguments, **keywords)

    monkeypatch.setattr(simulation, "build_model", counting)
    return networks
