"""`pyomo-dcscp explain`."""

import argparse
import json

import pyomo_dcscp as dc
from pyomo_dcscp.cli.exits import DONE
from pyomo_dcscp.cli.paths import only_model


def explain(args: argparse.Namespace) -> tuple[str, int]:
    explanation = dc.explain(only_model(args))
    return json.dumps(explanation.to_dict(), indent=2) if args.json else str(explanation), DONE
