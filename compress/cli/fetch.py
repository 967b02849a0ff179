"""`compress fetch`"""

import argparse
from pathlib import Path
from typing import Any

from compress.cli.output import print_json, print_sections
from compress.config.documents import unknown_name
from compress.ecg.records.databases import MITDB, PUBLISHED, Published
from compress.ecg.records.download import DownloadError, fetch, fetch_rest
from compress.errors import InputError
from compress.progress import warn
from compress.wording import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(PUBLISHED)} (default: all three)"
    )
    parser.add_argument("--to", type=Path, metavar="DIR", help="a folder other than the cache")
    parser.epilog = (
        "Checks every file, and downloads those that are missing or damaged (150 MB in all). "
        "Without a NAME, only MIT-BIH must succeed. COMPRESS_MITDB_URL names a mirror, and "
        "COMPRESS_CACHE another cache."
    )


def run(args: argparse.Namespace) -> int:
    for name in set(args.names) - PUBLISHED.keys():
        raise InputError(unknown_name("database", name, PUBLISHED))
    outcomes: dict[str, dict[str, Any]] = {}
    for name in args.names or PUBLISHED:
        database = PUBLISHED[name]
        folder, downloaded, failure = _folder(database, args.to), list[str](), None
        try:
            downloaded += fetch(database, folder)
            downloaded += fetch_rest(database, folder)
        except DownloadError as error:
            if args.names or database is MITDB:
                raise
            warn(failure := str(error))
        outcomes[name] = {
            "folder": str(folder),
            "records": sum((folder / f"{record}.dat").is_file() for record in database.records),
            "downloaded": downloaded,
            "error": failure,
        }
    if args.json:
        first = next(iter(outcomes.values()))
        print_json({key: first[key] for key in first if key != "error"} | {"databases": outcomes})
    else:
        credits = [PUBLISHED[name].credit for name in outcomes if outcomes[name]["records"]]
        lines = [_line(name, **outcome) for name, outcome in outcomes.items()]
        closing = "They are published on PhysioNet. Cite them if you publish results."
        print_sections(["\n".join(lines), "\n".join([*credits, closing])])
    return 0


def _folder(database: Published, to: Path | None) -> Path:
    """MIT-BIH goes into DIR itself unless DIR has a mitdb/. Either way DIR serves as --data."""
    if to is None:
        return database.cached
    if database is MITDB:
        return to / MITDB.name if (to / MITDB.name).is_dir() else to
    return (to.parent if to.name in PUBLISHED else to) / database.name


def _line(name: str, folder: str, records: int, downloaded: list[str], error: str | None) -> str:
    if error:
        return f"{name}: INCOMPLETE, with {records} of {len(PUBLISHED[name].records)} records"
    done = f"Downloaded {counted(len(downloaded), 'file')}" if downloaded else "Nothing to download"
    return f"{name}: {done}. All checksums match in {folder}"
