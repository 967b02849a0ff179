"""compress emit"""

import argparse

from compress.cli.arguments import add_run
from compress.wording import counted

_QONNX = "model.qonnx.onnx"


def configure(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--qonnx", action="store_true", help=f"also write RUN/{_QONNX}")


def run(args: argparse.Namespace) -> int:
    from compress.actions.firmware import c_files
    from compress.cli.output import print_json, print_sections
    from compress.run.files import replacing, write_texts
    from compress.run.folder import C, open_run

    opened = open_run(args.run)
    files = c_files(opened.model)
    with replacing(opened.folder, rewritten=f"{C}/") as staging:
        write_texts(staging / C, files)
        if args.qonnx:
            from compress.exchange.onnx.qonnx import export_qonnx

            (staging / _QONNX).write_bytes(export_qonnx(opened.model.graph))
    written = [f"{C}/{name}" for name in sorted(files)] + [_QONNX] * args.qonnx
    if args.json:
        print_json({"name": opened.model.name, "files": written})
    else:
        also = f" and {opened.folder / _QONNX}" * args.qonnx
        print_sections([f"Wrote {counted(len(files), 'file')} in {opened.folder / C}{also}"])
    return 0
