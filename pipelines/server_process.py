"""A Prefect server on loopback. It starts at a line on standard input, prints its address, and
stops when that input closes, so it ends with its parent even if the parent is killed.
"""

import os
import signal
import socket
import sys
import threading


def main(port: int, lasting: bool) -> None:
    if not os.read(0, 1):
        return
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    listener = socket.create_server(("127.0.0.1", port))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    print(url, flush=True)
    os.dup2(2, 1)  # nobody reads the pipe from here on
    os.environ["PREFECT_API_URL"] = url

    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(
        create_app(ephemeral=not lasting), log_level="error", timeout_graceful_shutdown=3
    )
    uvicorn.Server(config).run([listener])


def _stop_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "lasting")
