"""The share of a training epoch's CPU time that its matrix products alone take, on one thread in float32.

    python benchmarks/matrix_share.py RECIPE

The first epoch warms up and notes every product. The second is timed, with its augmentation but without
validation. Then the noted products are run by themselves.
"""

import argparse
import logging
import sys
import tempfile
import time
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

import translator
from translator.training.loop import Learner

PRODUCTS = {getattr(torch.ops.aten, name).default for name in ("mm", "addmm", "bmm", "baddbmm")}


class Products(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operands = []  # of each product, the two factors' shapes and strides

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        if function in PRODUCTS:
            self.operands.append([(factor.shape, factor.stride()) for factor in arguments[-2:]])
        return function(*arguments, **keywords or {})

    def replay(self):
        values = torch.randn(2 * max(shape.numel() for pair in self.operands for shape, _ in pair))
        pairs = [[values.as_strided(*factor) for factor in pair] for pair in self.operands]
        began = time.process_time()
        for first, second in pairs:
            first @ second
        return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recipe")
    recipe = parser.parse_args().recipe
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    products, run = Products(), Learner.run

    def measured(*arguments):
        if not products.operands:
            with products:
                return run(*arguments)
        began = time.process_time()
        run(*arguments)
        epoch, alone = time.process_time() - began, products.replay()
        print(f"An epoch takes {epoch:.2f} s, and its matrix products {alone:.2f} s: {alone / epoch:.0%}")
        sys.exit()

    overrides = {"training.precision": "float32", "training.device": "cpu"}
    with tempfile.TemporaryDirectory() as out, patch.object(Learner, "run", measured):
        translator.train(recipe, out=out, overrides=overrides)


if __name__ == "__main__":
    main()
