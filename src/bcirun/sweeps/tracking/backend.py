"""The MLflow store that a command logs to: the user's own, or SQLite in the result folder."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlparse

from filelock import FileLock

from bcirun.core.errors import UserError
from bcirun.core.files import digest_of, replacing, safe_name
from bcirun.core.user_cache import user_cache

if TYPE_CHECKING:
    from mlflow import MlflowClient

_OPENS_ON_RUNS = {"mlflow.experimentKind": "custom_model_development"}
_SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")


@dataclass(frozen=True)
class Backend:
    output_dir: Path
    given_uri: str | None

    def __post_init__(self) -> None:
        if not self.given_uri:
            return
        scheme = urlparse(self.given_uri).scheme.partition("+")[0] or self.given_uri
        allowed = os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() in ("true", "1")
        if (
            scheme not in _SCHEMES
            and not allowed
            and ("://" not in self.given_uri or scheme == "file")
        ):
            raise UserError(
                f"tracking.uri={self.given_uri} is a folder, and MLflow no longer logs to folders. "
                f"Convert it with `mlflow migrate-filestore --source {self.given_uri} --target "
                "sqlite:///mlflow.db`, and set tracking.uri=sqlite:///mlflow.db."
            )

    @property
    def database(self) -> Path:
        return self.output_dir / "mlflow.db"

    @property
    def uri(self) -> str:
        return self.given_uri or _sqlite_uri(self.database)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http", "databricks"))

    @property
    def mark(self) -> str:
        """Names the store in a file, where an address might give away a password."""
        return digest_of(self.given_uri)[:16] if self.given_uri else "local"

    def connect(self) -> "MlflowClient":
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        with self._lock():
            if self.given_uri:
                return MlflowClient(self.uri)
            if not self.database.exists():
                _create_database(self.database)
            try:
                client = MlflowClient(self.uri)
            except MlflowException as error:
                if "out-of-date database schema" not in error.message:
                    raise
                _upgrade_database(self.database)
                client = MlflowClient(self.uri)
            self._follow_move()
            return client

    def experiment_id(self, client: "MlflowClient", name: str) -> str:
        from mlflow.exceptions import MlflowException

        with self._lock():
            if client.get_experiment_by_name(name) is None:
                folder = self.output_dir / "artifacts" / safe_name(name)
                with suppress(MlflowException):  # A command elsewhere may have just made it.
                    place = None if self.is_server else folder.as_uri()
                    client.create_experiment(name, place, _OPENS_ON_RUNS)
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                raise OSError(f"MLflow would not create the experiment {name}")
            if experiment.lifecycle_stage == "deleted":
                client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)

    def _lock(self) -> FileLock:
        return FileLock(self.output_dir / ".mlflow.lock")

    def _follow_move(self) -> None:
        """MLflow stores absolute paths, which a moved or copied folder leaves behind."""
        here = (self.output_dir / "artifacts").as_uri() + "/"
        with closing(sqlite3.connect(self.database, timeout=60)) as database, database:
            places = database.execute("SELECT artifact_location FROM experiments").fetchall()
            roots = {place.rpartition("/")[0] + "/" for (place,) in places if place}
            for old in roots - {here}:
                if not (old.startswith("file:") and old.endswith("/artifacts/")):
                    continue
                for table, column in _PATH_COLUMNS:
                    database.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": old, "new": here},
                    )


_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
)


def _sqlite_uri(path: Path) -> str:
    from sqlalchemy.engine import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def _create_database(path: Path) -> None:
    """MLflow takes seconds over its migrations, so an empty database is made once and copied."""
    empty = user_cache() / f"mlflow-{version('mlflow')}.db"
    with replacing(path) as draft:
        if empty.is_file():
            shutil.copyfile(empty, draft)
            return
        _migrate(draft, is_new=True)
        with suppress(OSError), replacing(empty) as copy:
            shutil.copyfile(draft, copy)


def _upgrade_database(path: Path) -> None:
    """For a newer MLflow. A migration can fail half-way, so it runs on a copy."""
    upgraded = path.with_name(f".{path.name}.upgraded")
    shutil.copyfile(path, upgraded)
    _migrate(upgraded, is_new=False)
    shutil.copyfile(path, path.with_name(f"mlflow-before-{version('mlflow')}.db"))
    shutil.copyfile(upgraded, path)  # In place, as MLflow's pool holds the file open.
    upgraded.unlink()


def _migrate(path: Path, is_new: bool) -> None:
    from mlflow.store.db.utils import _initialize_tables, _upgrade_db
    from sqlalchemy import create_engine

    engine = create_engine(_sqlite_uri(path))
    try:
        (_initialize_tables if is_new else _upgrade_db)(engine)
    finally:
        engine.dispose()
