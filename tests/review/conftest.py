import threading

import pytest

import ecgnet
from ecgnet.review.server import OneRecording, ReviewServer
from ecgnet.review.session import Session
from tests.review.serving import Client, Served
from tests.synthetic import from_rhythms, irregular, steady, write_record


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A record with single V and S beats, a ventricular tachycardia, a pause and atrial fibrillation."""
    ectopy = [("N", steady(0.8, 6)), ("V", [0.5]), ("N", [1.1]), ("N", steady(0.8, 6)), ("A", [0.5]), ("N", [0.95])]
    ecg = from_rhythms(
        *ectopy * 4,
        ("V", steady(0.4, 6)),
        ("N", [1.1, *steady(0.8, 15), 3.4, *steady(0.8, 30)]),
        ("f", irregular(90)),
        ("N", steady(0.8, 40)),
    )
    return write_record(tmp_path_factory.mktemp("eventful"), "holter", ecg)


@pytest.fixture(scope="session")
def beats(eventful):
    return ecgnet.annotate(eventful)


@pytest.fixture
def session(eventful, beats, tmp_path):
    """Each call starts a review again, in the same folder."""
    return lambda found=beats: Session(ecgnet.read(eventful), found, tmp_path, "holter")


@pytest.fixture
def serve():
    """Serve a session from a thread."""
    servers = []

    def start(session):
        server = ReviewServer(0)
        server.site = OneRecording(session)
        servers.append(server)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        return Client(server.address)

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def command():
    """Run ``ecgnet review`` as its own process."""
    started = []

    def start(*arguments):
        started.append(Served(*arguments))
        return started[-1]

    yield start
    for served in started:
        served.kill()
