"""MLflow's web UI."""

import socket
import sys

from bcirun.core.errors import UserError
from bcirun.sweeps.tracking.backend import Backend

HOST = "127.0.0.1"


def server_command(backend: Backend, port: int) -> list[str]:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise UserError(
                f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
            ) from None
    backend.connect()
    artifacts = (backend.output_dir / "artifacts").as_uri()
    return [
        sys.executable, "-m", "mlflow", "server", "--backend-store-uri", backend.uri,
        "--default-artifact-root", artifacts, "--no-serve-artifacts",
        "--host", HOST, "--port", str(port), "--workers", "1",
    ]  # fmt: skip
