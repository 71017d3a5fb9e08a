"""Spares each test the work that a real agent does once, at its start."""

import re
import ssl
from pathlib import Path

import httpcore2
import jinja2

_SITE_PREFIX = re.compile(r"rc[0-9a-f]{5}(?=_)")
_ANY_SITE = "rc?????"
_PEM_END = "-----END CERTIFICATE-----\n"
_compile = jinja2.Environment.compile
_default_ssl_context = httpcore2.default_ssl_context
_python_by_template = {}


def write_one_authority(path):
    """Write the first of the system's certificates to `path`."""
    bundle = Path(ssl.get_default_verify_paths().openssl_cafile).read_text()
    path.write_text(bundle.partition(_PEM_END)[0] + _PEM_END)
    return path


def trust_only(authority, monkeypatch):
    """Every HTTP client and every run of nginx would take 40 ms to load the system's bundle."""
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    monkeypatch.delenv("SSL_CERT_DIR", raising=False)
    monkeypatch.setattr(httpcore2, "default_ssl_context", lambda **_: _default_ssl_context())


def share_templates(monkeypatch):
    """Translate each template once for all stations, whose sources differ only in a prefix."""
    monkeypatch.setattr(jinja2.Environment, "compile", _compile_for_any_site)


def _compile_for_any_site(environment, source, name=None, filename=None):
    if not (site := _SITE_PREFIX.search(source)):
        return _compile(environment, source, name, filename)
    template = name, source.replace(site[0], _ANY_SITE)
    if template not in _python_by_template:
        python = _compile(environment, source, name, filename, raw=True)
        _python_by_template[template] = python.replace(site[0], _ANY_SITE)
    python = _python_by_template[template].replace(_ANY_SITE, site[0])
    return compile(python, filename or "<template>", "exec")
