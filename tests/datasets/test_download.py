import hashlib
import os
import signal
import socket
import stat
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecgnet.datasets import download
from tests.cli.test_failed_writes import files_capped_at

FILES = {"100.dat": b"samples", "100.hea": b"header", "101.atr": b"beats", "../x.dat": b"no", "docs/a.hea": b"no"}


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "RETRY", download.RETRY.new(total=2, backoff_factor=0))
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in FILES.items())

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            name = self.path.split("/", 3)[3]
            server.asked.append(name)
            server.clients.add(self.client_address)
            content = server.files.get(name, b"")
            self.send_response(server.refusals.pop() if server.refusals else 200 if content else 404)
            self.send_header("Content-Length", str(len(content) + 100 * (name in (server.cut_short, server.stalled))))
            self.end_headers()
            self.wfile.write(content)
            self.close_connection = name == server.cut_short

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {**FILES, "SHA256SUMS.txt": sums.encode()}
        server.asked, server.refusals, server.clients = [], [], set()
        server.cut_short = server.stalled = None
        server.command = ("download", "mitdb", "--mirror", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def names(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_an_interrupted_download_keeps_finished_files_and_goes_on(run, mirror, tmp_path):
    mirror.cut_short = "100.hea"
    assert run(*mirror.command).status == 2
    assert names(tmp_path) == [".unfinished", "100.dat"]
    assert run("evaluate", "mitdb").refused("interrupted", "ecgnet download mitdb")
    mirror.cut_short, mirror.asked = None, []
    assert run(*mirror.command).status == 0
    assert mirror.asked == ["SHA256SUMS.txt", "100.hea", "101.atr"]
    assert names(tmp_path) == ["100.dat", "100.hea", "101.atr"]


@pytest.mark.parametrize(
    ("database", "remote", "local"),
    [
        ("ltafdb", "00.atr", "00.atr"),
        ("ludb", "data/1.ii", "1.ii"),
        ("challenge-2017", "training/A00/A00001.mat", "training/A00/A00001.mat"),
        ("ecg-arrhythmia", "WFDBRecords/01/010/JS00001.hea", "WFDBRecords/01/010/JS00001.hea"),
    ],
)
def test_databases_with_folders(run, mirror, tmp_path, database, remote, local):
    mirror.files = {remote: b"x", "SHA256SUMS.txt": f"{hashlib.sha256(b'x').hexdigest()} {remote}\n".encode()}
    assert run("download", database, *mirror.command[2:]).status == 0
    assert (tmp_path / database / local).read_bytes() == b"x"


def test_a_wrong_checksum_leaves_no_file(run, mirror, tmp_path):
    mirror.files["100.dat"] = b"changed"
    assert "wrong checksum" in run(*mirror.command).err
    assert names(tmp_path) == [".unfinished"]


def test_a_full_disk_is_told_and_leaves_no_part_of_a_file(run, mirror, tmp_path):
    large = bytes(50_000)
    mirror.files = {"100.dat": large, "SHA256SUMS.txt": f"{hashlib.sha256(large).hexdigest()} 100.dat\n".encode()}
    with files_capped_at(20_000):
        outcome = run(*mirror.command)
    assert outcome.refused("cannot write", "make room")
    assert names(tmp_path) == [".unfinished"]


def test_offline_is_said_plainly(run, mirror):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert run("download", "mitdb", "--mirror", f"http://127.0.0.1:{closed.getsockname()[1]}").refused("offline")


def test_an_unknown_database_lists_the_known(run, mirror):
    assert run("download", "mitbd", *mirror.command[2:]).refused("mitdb, svdb")


def test_one_connection_brings_files_that_others_can_read(run, mirror, tmp_path):
    former = os.umask(0o022)
    try:
        assert run(*mirror.command).status == 0
    finally:
        os.umask(former)
    assert len(mirror.clients) == 1
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "mitdb").iterdir()} == {0o644}


def test_a_passing_failure_is_tried_again(run, mirror):
    mirror.refusals = [503, 429]
    assert run(*mirror.command).status == 0
    mirror.refusals = [503] * 3
    assert run(*mirror.command).refused("503", "later")


def test_a_missing_file_is_asked_for_once_and_not_put_off(run, mirror):
    del mirror.files["100.hea"]
    outcome = run(*mirror.command)
    assert outcome.refused("100.hea", "404", "--mirror")
    assert "later" not in outcome.err
    assert mirror.asked.count("100.hea") == 1


def test_a_failure_of_tls_is_not_called_offline(run, mirror):
    with socket.create_server(("127.0.0.1", 0)) as plain:

        def answer_without_tls():
            with plain.accept()[0] as connection:
                connection.recv(4096)
                connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

        threading.Thread(target=answer_without_tls, daemon=True).start()
        outcome = run("download", "mitdb", "--mirror", f"https://127.0.0.1:{plain.getsockname()[1]}")
    assert outcome.refused("TLS", "REQUESTS_CA_BUNDLE")
    assert "offline" not in outcome.err


def test_sigterm_leaves_no_stray_file(mirror, tmp_path):
    mirror.stalled = "100.hea"
    with subprocess.Popen([sys.executable, "-m", "ecgnet", *mirror.command]) as process:
        while not ("100.hea" in mirror.asked and list(tmp_path.rglob("*.partial"))):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.02)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert names(tmp_path) == [".unfinished", "100.dat"]


@pytest.mark.parametrize(
    ("database", "wanted", "others"),
    [
        (
            "ptb-xl",
            ["ptbxl_database.csv", "records100/00000/00001_lr.dat", "records100/00000/00001_lr.hea"],
            ["records500/00000/00001_hr.dat", "example_physionet.py"],
        ),
        ("challenge-2015", ["training/a103l.hea", "training/a103l.mat"], ["training.zip", "sources/a103l.mat"]),
    ],
)
def test_only_the_files_that_are_used_are_fetched(run, mirror, tmp_path, database, wanted, others):
    sums = "".join(f"{hashlib.sha256(b'x').hexdigest()} {name}\n" for name in wanted + others)
    mirror.files = dict.fromkeys(wanted + others, b"x") | {"SHA256SUMS.txt": sums.encode()}
    assert run("download", database, *mirror.command[2:]).status == 0
    folder = tmp_path / database
    assert sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()) == wanted
