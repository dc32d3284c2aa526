"""Where training runs: on which device, on how many threads, and in which number format."""

from __future__ import annotations

import ctypes
import logging
import os
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import threadpool_limits

from translator.errors import InputError
from translator.training.distributed import processes

_log = logging.getLogger(__name__)
_WIDTH_FOR_A_THREAD = 192  # a network twice as wide has four times the work, and gets four threads
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # the parameters of glibc's mallopt


def choose_device(wanted: str) -> torch.device:
    """`auto` is a GPU that proves to work, and else the CPU."""
    if wanted == "cpu" or (wanted == "auto" and not torch.cuda.device_count()):
        return torch.device("cpu")
    device = torch.device("cuda", _gpu_index(wanted))
    if not (problem := _gpu_problem(device)):
        torch.cuda.set_device(device)
        return device
    # One process of a group cannot go to the CPU alone: the others would wait for it on their GPUs.
    if wanted != "auto" or processes() > 1:
        raise InputError(f"torch cannot use the GPU {device} ({problem}). Set training.device to cpu.")
    _log.warning("torch cannot use the GPU %s (%s), so training runs on the CPU.", device, problem)
    return torch.device("cpu")


def _gpu_index(wanted: str) -> int:
    """Processes that train one model together each need a GPU, because NCCL cannot share one."""
    gpus, stated = torch.cuda.device_count(), wanted.partition(":")[2]
    together = int(os.environ.get("LOCAL_WORLD_SIZE", 1)) if processes() > 1 else 1
    if int(stated or 0) >= gpus:
        raise InputError(f"training.device is {wanted}, but torch finds no such GPU. Use auto or cpu.")
    if together > 1 and stated:
        raise InputError(
            f"training.device is {wanted}, but {together} processes cannot share one GPU. "
            "Use cuda or auto, which give each its own, and choose the GPUs with CUDA_VISIBLE_DEVICES."
        )
    if together > gpus:
        raise InputError(
            f"torchrun started {together} processes on this machine, but each needs a GPU of its own and "
            f"torch finds {gpus}. Give --nproc-per-node {gpus}, or set training.device to cpu."
        )
    return int(stated) if stated else int(os.environ.get("LOCAL_RANK", 0)) % gpus


def _gpu_problem(device: torch.device) -> str | None:
    """Runs a kernel, since torch also lists a card whose driver or architecture is too old for it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            ones = torch.ones(2, 2, device=device)
            (ones @ ones).sum().item()
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    return None


@contextmanager
def cpu_threads(width: int) -> Iterator[None]:
    """Limits the threads of torch and NumPy to what a network this wide keeps busy, unless the user chose.

    Threads wait for each other after every small operation, so one that shares its core stalls them all.
    """
    before = torch.get_num_threads()
    if os.environ.get("OMP_NUM_THREADS"):
        yield
        return
    count = min(before, max(1, width**2 // _WIDTH_FOR_A_THREAD**2))
    try:
        with threadpool_limits(count):
            torch.set_num_threads(count)
            yield
    finally:
        torch.set_num_threads(before)


def keep_freed_memory() -> None:
    """By default glibc gives each step's tensors back to the kernel, and page faults take a quarter of it."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 512 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows


def precision(device: torch.device, wanted: str) -> torch.autocast:
    """Weights, losses and all decoding stay float32; only training's matrix products are shortened."""
    short = wanted == "bfloat16" or (wanted == "auto" and device.type == "cpu" and _has_bfloat16())
    return torch.autocast(device.type, torch.bfloat16, enabled=short)


@cache
def _has_bfloat16() -> bool:
    """With these instructions it is twice as fast as float32, and without them far slower."""
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
