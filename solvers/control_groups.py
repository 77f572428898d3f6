"""Where Linux keeps the limits that a container or a service manager puts on this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def control_groups(controller: str, root: Path = Path("/")) -> list[Path]:
    """Return the folders of this process's group and of each above it, in versions 1 and 2. Some may not exist."""
    folders = []
    for line in _lines(root / "proc/self/cgroup"):
        with suppress(ValueError):
            _, controllers, path = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            usual = [("/", f"/sys/fs/cgroup/{name}") for name in ((controller, controllers) if controllers else ("",))]
            for top, mount in [*usual, *_mounts(controller if controllers else None, root)]:
                if PurePosixPath(path).is_relative_to(top):
                    group = PurePosixPath(path).relative_to(top)
                    folders += [root / mount.lstrip("/") / level for level in (group, *group.parents)]
    return list(dict.fromkeys(folders))


def _mounts(controller: str | None, root: Path) -> Iterator[tuple[str, str]]:
    """Yield the top group and the folder of each mount of ``controller``. None stands for version 2."""
    for line in _lines(root / "proc/self/mountinfo"):
        match [part.split() for part in line.split(" - ")]:
            case [[_, _, _, top, mount, *_], [kind, *_, options]]:
                if (kind == "cgroup" and controller in options.split(",")) or (kind == "cgroup2" and not controller):
                    yield top, mount


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
