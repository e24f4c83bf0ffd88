"""Turn what the format libraries raise, warn and log into one line that names the file."""

import errno
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from unblur._errors import UnblurError
from unblur.io._formats import FORMATS

CUT_SHORT = "the file is cut short or damaged. Copy or export it again."
_LOGGERS = {name for kind in FORMATS for name in kind.loggers}
_LONGEST_DETAIL = 160  # Characters of a library's own message; some quote the whole header.


class _Silence(logging.Filter):
    """Holds back warnings and the libraries' logs while any thread reads or writes.

    Warning filters belong to the process, so the first thread in sets them and the last restores them.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()
        self.thread = threading.local()

    def filter(self, record: logging.LogRecord) -> bool:
        if not hasattr(self.thread, "complaints"):
            return True
        self.thread.complaints.append(record.getMessage())
        return False

    def __enter__(self) -> None:
        self.thread.depth = getattr(self.thread, "depth", 0) + 1
        if self.thread.depth == 1:
            self.thread.complaints = []
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._undo.enter_context(warnings.catch_warnings(action="ignore"))
                for logger in map(logging.getLogger, _LOGGERS):
                    logger.addFilter(self)
                    self._undo.callback(logger.removeFilter, self)

    def __exit__(self, *_: object) -> None:
        self.thread.depth -= 1
        if not self.thread.depth:
            del self.thread.complaints
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_SILENCE = _Silence()


def complaints() -> list[str]:
    """What the libraries have logged in this thread since `reading` began."""
    return list(_SILENCE.thread.complaints)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Report any failure as an `UnblurError` about the file that the user called `name`."""
    try:
        with _SILENCE:
            yield
    except UnblurError as error:
        raise UnblurError(f"{name}: {error}") from None
    except MemoryError:
        raise UnblurError(
            f"{name}: memory ran out while reading. Close other programs, or crop it."
        ) from None
    except Exception as error:  # Decoders raise every kind of error on a damaged file.
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            cause = "no such file. Check the name and the folder."
        elif isinstance(error, OSError) and error.strerror and error.errno != errno.EINVAL:
            cause = f"cannot be read ({error.strerror})."
        else:
            cause = CUT_SHORT.replace(".", f" ({_detail(error)}).", 1)
        raise UnblurError(f"{name}: {cause}") from error


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Report a refusal, or a failure of the disk, as an `UnblurError` about the file called `name`."""
    try:
        with _SILENCE:
            yield
    except ComputeError as error:
        raise error.cause from error.cause.__cause__
    except UnblurError as error:
        raise UnblurError(f"{name}: {error}") from None
    except MemoryError:
        raise UnblurError(f"{name}: memory ran out while writing. Close other programs.") from None
    except OSError as error:
        cure = "Free some space, or choose" if error.errno in (errno.ENOSPC, None) else "Choose"
        cause = error.strerror or _detail(error)
        raise UnblurError(f"{name}: cannot be written ({cause}). {cure} another place.") from error


class ComputeError(Exception):
    """Carries an error from a dask array's own tasks past `writing`: it is not about the output."""

    def __init__(self, cause: UnblurError) -> None:
        super().__init__(cause)
        self.cause = cause


def _detail(error: Exception) -> str:
    return " ".join(str(error).split())[:_LONGEST_DETAIL] or type(error).__name__
