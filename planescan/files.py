"""Write a file whole or not at all. Every file that planescan writes goes through here."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

_Result = TypeVar("_Result")

DRAFT_ENDING = ".partial"
_LONGEST_STEM = 48  # characters of a draft's name, which must fit wherever the file's own does
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)  # seconds; a virus scanner lets go well within them


@contextmanager
def replacing(file: Path) -> Iterator[BinaryIO]:
    """A stream into a draft, which takes the place of the file once it is complete."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{file.stem[:_LONGEST_STEM]}.{secrets.token_hex(6)}{DRAFT_ENDING}")
    try:
        with draft.open("xb") as stream:
            yield stream
        with suppress(OSError):
            shutil.copymode(file, draft)
        patiently(partial(os.replace, draft, file))
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


@contextmanager
def whole_file(file: Path) -> Iterator[BinaryIO]:
    """`replacing`, for a file that the user has named. That may be a link, or a device."""
    with explaining_failure(file, "Any earlier file is left as it was.", "try again"):
        is_special = file.exists() and not file.is_file()
        with file.open("wb") if is_special else replacing(file.resolve()) as stream:
            yield stream


@contextmanager
def explaining_failure(place: object, comfort: str, afterwards: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cure = "Free some space"
        else:
            cure = "Check the path and the permissions, close any program that has it open"
        cause = str(error.strerror or error).rstrip(".")
        message = f"Cannot write to {place}: {cause}. {comfort} {cure}, and {afterwards}."
        raise OSError(error.errno, message) from error


def patiently(action: Callable[[], _Result]) -> _Result:
    """Windows refuses to replace, remove or open a file for as long as another program uses it."""
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()
