"""Where training runs, and in which number format."""

from __future__ import annotations

import os
from functools import cache

import torch

from translator.errors import InputError


def choose_device(wanted: str) -> torch.device:
    if wanted == "auto":
        gpus = torch.cuda.device_count()
        return torch.device(f"cuda:{int(os.environ.get('LOCAL_RANK', 0)) % gpus}" if gpus else "cpu")
    device = torch.device(wanted)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(f"training.device is {wanted}, but torch finds no such GPU. Use auto or cpu.")
    return device


def precision(device: torch.device, wanted: str) -> torch.autocast:
    """Weights, losses and all decoding stay float32; only training's matrix products are shortened."""
    short = wanted == "bfloat16" or (wanted == "auto" and device.type == "cpu" and _has_bfloat16())
    return torch.autocast(device.type, torch.bfloat16, enabled=short)


@cache
def _has_bfloat16() -> bool:
    """With these instructions it is twice as fast as float32, and without them far slower."""
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
