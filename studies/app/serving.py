"""Starting Streamlit for one user on one machine: loopback only, and no call to the outside."""

import errno
import os
import socket
import threading
import time
import webbrowser
from pathlib import Path
from typing import Any

from simulators.errors import InputError

LOOPBACK = "127.0.0.1"
USUAL_PORTS = range(8501, 8521)
MAX_UPLOAD_MEGABYTES = 20

# These outrank the user's config.toml and STREAMLIT_ variables, which may have been written for a public server.
OPTIONS: dict[str, Any] = {
    "server.address": LOOPBACK,
    "server.allowedHosts": [LOOPBACK, "localhost"],
    "server.corsAllowedOrigins": [],
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.enableStaticServing": False,
    "server.enableAgentApi": False,
    "server.baseUrlPath": "",
    "server.headless": True,  # no e-mail prompt; the browser is opened here instead
    "server.fileWatcherType": "none",
    "server.maxUploadSize": MAX_UPLOAD_MEGABYTES,
    "browser.serverAddress": LOOPBACK,
    "browser.gatherUsageStats": False,
    "logger.hideWelcomeMessage": True,
    "client.toolbarMode": "minimal",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,
    "global.developmentMode": False,
    "theme.base": "light",
    "theme.primaryColor": "#1f5f99",
    "theme.textColor": "#1d2733",
}


def serve(port: int | None, open_browser: bool) -> None:
    """Returns when the user stops the server."""
    from streamlit.web import bootstrap

    port = free_port(port)
    options = OPTIONS | {"server.port": port, "browser.serverPort": port}
    forbid_address_lookups()
    bootstrap.load_config_options(options)
    threading.Thread(target=_announce, args=(port, open_browser), daemon=True).start()
    bootstrap.run(str(Path(__file__).with_name("page.py")), False, [], options)


def forbid_address_lookups() -> None:
    """Streamlit asks a web service for this machine's address when a foreign page calls. It has no option for this."""
    from streamlit import net_util

    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)


def free_port(wanted: int | None) -> int:
    reason = ""
    for port in USUAL_PORTS if wanted is None else [wanted]:
        with socket.socket() as probe:
            if os.name == "posix":  # a port that was given up a moment ago is free
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((LOOPBACK, port))
            except OSError as error:
                reason = "it is in use" if error.errno == errno.EADDRINUSE else str(error.strerror).lower()
            else:
                return port
    raise InputError(f"Cannot listen on port {port}: {reason}. Choose another with --port.")


def _announce(port: int, open_browser: bool) -> None:
    while True:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                break
        time.sleep(0.1)
    address = f"http://{LOOPBACK}:{port}"
    print(f"The page is at {address}, on this machine only. Press Ctrl-C to stop.", flush=True)
    if open_browser:
        webbrowser.open(address)
