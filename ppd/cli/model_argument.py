"""The MODEL argument and its --format, for the commands that read a model."""

import argparse


def add_model_argument(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?" if optional else None,
        help="an MPS, LP or OR-Library file, compressed or not; a Parquet table; a *.ppd store; "
        "or - for standard input",
    )
    parser.add_argument(
        "--format",
        metavar="FORMAT",
        help="mps, lp, spp, rail, scp, store or parquet (default: by the model's name)",
    )
