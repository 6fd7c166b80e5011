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
from bcirun.core.files import digest_of, replacing, safe_name, write_text
from bcirun.core.user_cache import user_cache

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import LoggedModel, Run

NO_EXPERIMENT = "bci-run"
MARKER = ".tracking"
"""A file in a sweep's folder: the mark of a store, and whether the sweep is logged there."""

_OPENS_ON_RUNS = {"mlflow.experimentKind": "custom_model_development"}
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_SCHEMES = ("http", "https", "databricks", *_DATABASES)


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
        """The store's name in a marker file. It is a digest, as an address may hold a password."""
        return digest_of(self.given_uri)[:16] if self.given_uri else "local"

    @property
    def is_lost(self) -> bool:
        """Whether the folder's own database is absent or empty."""
        return not self.given_uri and not (self.database.exists() and self.database.stat().st_size)

    def forget_a_lost_database(self) -> None:
        """Mark what it held as unlogged, so that it is built again from the results."""
        for marker in self.output_dir.glob(f"sweeps/*/{MARKER}") if self.is_lost else ():
            if marked_state(marker) == f"{self.mark} logged":
                write_text(marker, f"{self.mark} pending")

    def require_sound(self, every_page: bool = False) -> None:
        """MLflow would try a damaged SQLite file again and again, and end in a traceback."""
        from sqlalchemy.engine import make_url

        if not self.uri.startswith("sqlite"):
            return
        path = Path(make_url(self.uri).database or "")
        if not path.is_file():
            return
        try:
            if _is_sound(path, every_page):
                return
        except sqlite3.OperationalError as error:  # It is locked, or may not be read.
            raise UserError(f"{path} cannot be opened: {error}.") from None
        fix = (
            "Restore it from a backup, or set tracking.uri to another."
            if self.given_uri
            else "Move it away, and `bci-run ui` builds its runs again from the results."
        )
        raise UserError(f"{path} is damaged. {fix}")

    def connect(self) -> "MlflowClient":
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        with self.lock():
            self.require_sound()
            if self.given_uri:
                return MlflowClient(self.uri)
            if self.is_lost:
                self.forget_a_lost_database()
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

        with self.lock():
            if client.get_experiment_by_name(name) is None:
                with suppress(MlflowException):  # A command elsewhere may have just made it.
                    place = None if self.is_server else self._artifact_folder(name)
                    client.create_experiment(name, place, _OPENS_ON_RUNS)
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                raise OSError(f"MLflow would not create the experiment {name}")
            if experiment.lifecycle_stage == "deleted":
                client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)

    def our_experiment_ids(self, client: "MlflowClient") -> list[str]:
        """Of a shared store's experiments, those that may hold jobs."""
        ((key, value),) = _OPENS_ON_RUNS.items()
        found = client.search_experiments(filter_string=f"tags.`{key}` = '{value}'")
        return [experiment.experiment_id for experiment in found]

    def create_run(
        self,
        client: "MlflowClient",
        experiment: str,
        start_ms: int,
        tags: dict[str, str],
        name: str,
    ) -> "Run":
        run = client.create_run(experiment, start_ms, tags, name)
        if self._redirect(client, experiment, "runs", run.info.run_id, run.info.artifact_uri):
            return client.get_run(run.info.run_id)
        return run

    def create_model(
        self, client: "MlflowClient", experiment: str, run_id: str, tags: dict[str, str]
    ) -> "LoggedModel":
        model = client.create_logged_model(experiment, "decoder", source_run_id=run_id, tags=tags)
        self._redirect(client, experiment, "logged_models", model.model_id, model.artifact_location)
        return model

    def lock(self) -> FileLock:
        return FileLock(self.output_dir / ".mlflow.lock")

    def _redirect(
        self, client: "MlflowClient", experiment_id: str, table: str, row: str, place: str
    ) -> bool:
        """In a shared database, keep a new run's files out of another user's result folder.

        MLflow puts them below the experiment's location, which the first user has set, and its
        API has no location for one run. A location that was not set by us is left as it is.
        """
        from sqlalchemy import create_engine, text

        if not self.given_uri or not self.uri.startswith(_DATABASES):
            return False
        experiment = client.get_experiment(experiment_id)
        first, own = experiment.artifact_location, self._artifact_folder(experiment.name)
        below_output_dir = own.removeprefix(self.output_dir.as_uri())
        is_a_result_folder = (
            first.startswith("file:")
            and first.endswith(below_output_dir)
            and _OPENS_ON_RUNS.items() <= experiment.tags.items()
        )
        if first == own or not is_a_result_folder:
            return False
        column, key = dict(_PATH_COLUMNS)[table], "run_uuid" if table == "runs" else "model_id"
        engine = create_engine(self.uri)
        try:
            with engine.begin() as database:
                database.execute(
                    text(f"UPDATE {table} SET {column} = :place WHERE {key} = :row"),
                    {"place": own + place.removeprefix(first), "row": row},
                )
        finally:
            engine.dispose()
        return True

    def _artifact_folder(self, experiment: str) -> str:
        return (self.output_dir / "artifacts" / safe_name(experiment)).as_uri()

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


def marked_state(marker: Path) -> str:
    try:
        return marker.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _sqlite_uri(path: Path) -> str:
    from sqlalchemy.engine import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def _is_sound(path: Path, every_page: bool) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            database.execute("SELECT count(*) FROM sqlite_master")
            check = "PRAGMA quick_check(1)" if every_page else "SELECT 'ok'"
            return bool(database.execute(check).fetchone() == ("ok",))
    except sqlite3.OperationalError:
        raise
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return False


def _create_database(path: Path) -> None:
    """MLflow takes seconds over its migrations, so an empty database is made once and copied."""
    empty = user_cache() / f"mlflow-{version('mlflow')}.db"
    with replacing(path) as draft:
        with suppress(OSError, sqlite3.OperationalError):
            shutil.copyfile(empty, draft)
            if _is_sound(draft, every_page=True):
                return
        draft.unlink(missing_ok=True)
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
