"""What a real nginx writes, in both of its ways to escape."""

import socket
import subprocess
import time
from contextlib import suppress

from rollcache.logs import LogParser, Sizes
from tests.programs import need

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    log_format lines escape=json '{"time":"$msec","method":"$request_method","uri":"$request_uri",'
        '"status":"$status","bytes":"$body_bytes_sent","content_range":"$sent_http_content_range"}';
    access_log combined.log combined;
    access_log json.log lines;
    server { listen 127.0.0.1:PORT; root .; try_files /file =404; }
}
"""
URL = '/caf\xe9"\\%20%2F$a?q="x"'


def test_both_logs_of_nginx_give_the_url_as_it_was_sent_and_a_range_its_share(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    (tmp_path / "file").write_bytes(bytes(1000))
    (tmp_path / "nginx.conf").write_text(CONFIGURATION.replace("PORT", str(address[1])))
    nginx = subprocess.Popen([need("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
    headers = ["", "Range: bytes=0-249\r\n"]
    try:
        while headers and nginx.poll() is None:
            with suppress(ConnectionRefusedError), socket.create_connection(address, 30) as client:
                client.sendall(f"GET {URL} HTTP/1.0\r\n{headers.pop()}\r\n".encode())
                while client.recv(4096):
                    pass
            time.sleep(0.02)
    finally:
        nginx.terminate()
        nginx.wait()
    for name in ("combined.log", "json.log"):
        requests = list(map(LogParser().parse, (tmp_path / name).read_bytes().splitlines()))
        sizes = Sizes()
        for request in requests:
            sizes.learn(request)
        assert [(one.content, sizes.count(one)) for one in requests] == [(URL, 0.25), (URL, 1)]
