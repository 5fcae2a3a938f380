"""Taking the public scripts from their repositories, into a cache outside the checkout."""

import os
import shutil
import subprocess
from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from platformdirs import user_cache_path

from ..errors import BadInput
from .public import REPOSITORIES, Repository

MOST_SECONDS = 900  # for one command of git's
# The files are to be the commit's, byte for byte, and a link must not lead out of the cache.
_SETTINGS = ("core.autocrlf=false", "core.symlinks=false", "core.sparseCheckout=true", "core.sparseCheckoutCone=false")
_OF_ANOTHER_REPOSITORY = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")  # set where this runs in a hook
_ADVICE = "Without a network, give a folder that holds the scripts: nox -s public -- FOLDER"


def cached_folder(repositories: Sequence[Repository] = REPOSITORIES) -> Path:
    """Other commits or parts get another folder."""
    contents = repr([(each.commit, each.parts) for each in repositories])
    return user_cache_path("cimflow") / "feeders" / sha256(contents.encode()).hexdigest()[:12]


def fetched(note: Callable[[str], None], repositories: Sequence[Repository] = REPOSITORIES) -> Path:
    """The folder of feeders. It is there whole or not at all, and is fetched only once."""
    if (folder := cached_folder(repositories)).is_dir():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder.parent, prefix=".fetching-") as scratch:
        draft = Path(scratch, "feeders")
        for number, repository in enumerate(repositories):
            note(f"Fetching {repository.url} at {repository.commit[:7]}")
            _take(repository, Path(scratch, str(number)), draft)
        credits = (f"{each.credit}.\n{each.url} at {each.commit}\n" for each in repositories)
        (draft / "CREDITS.txt").write_text("\n".join(credits), encoding="utf-8")
        if not folder.is_dir():  # another run may have been quicker
            draft.rename(folder)
    return folder


def _take(repository: Repository, clone: Path, folder: Path) -> None:
    """Only the one commit is fetched, and of its files only the parts."""
    (clone / ".git/info").mkdir(parents=True)
    (clone / ".git/info/sparse-checkout").write_text("".join(f"/{path}\n" for path in repository.parts), "utf-8")
    _git(repository, clone, "init", "--quiet")
    _git(repository, clone, "remote", "add", "origin", repository.url)
    _git(repository, clone, "fetch", "--quiet", "--depth=1", "--filter=blob:none", "origin", repository.commit)
    _git(repository, clone, "checkout", "--quiet", "--detach", repository.commit)
    for path, place in repository.parts.items():
        if not (clone / path).exists():
            raise BadInput(f"{repository.url} has no {path} at {repository.commit[:7]}.")
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(clone / path, folder / place)


def _git(repository: Repository, clone: Path, *arguments: str) -> None:
    command = ["git", *(word for setting in _SETTINGS for word in ("-c", setting)), *arguments]
    environment = {name: value for name, value in os.environ.items() if name not in _OF_ANOTHER_REPOSITORY}
    try:
        subprocess.run(
            command, cwd=clone, env=environment | {"GIT_TERMINAL_PROMPT": "0"}, stdin=subprocess.DEVNULL,
            capture_output=True, text=True, errors="replace", timeout=MOST_SECONDS, check=True,
        )  # fmt: skip
    except FileNotFoundError:
        raise BadInput(f"Fetching the public scripts needs git, which is not installed. {_ADVICE}") from None
    except subprocess.TimeoutExpired:
        raise BadInput(f"{repository.url} did not answer within {MOST_SECONDS} s. {_ADVICE}") from None
    except subprocess.CalledProcessError as error:
        said = next((line for line in error.stderr.splitlines() if not line.startswith("warning")), "git failed")
        raise BadInput(f"Could not fetch {repository.url} ({said.strip()}). {_ADVICE}") from None
