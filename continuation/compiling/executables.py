"""Compiles a function of one vector for the CPU, and calls it on NumPy data.

XLA unrolls a small matrix's loops before LLVM could vectorise them, and JAX has no way to tell it
otherwise for one function. JAX also hands every call to another thread, which takes longer than
a short kernel. So kernels go to jaxlib directly, on a client of their own. That interface is not
promised to last: if it fails a trial, JAX's public one serves instead, with the same results.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache, lru_cache
from typing import Any, Protocol

import jax
import numpy as np
from jax.experimental import serialize_executable

from systems.errors import InputError

# Neither XLA's library fusions nor its splitting of work over threads can stand inside a native
# function, and its rewriting of sums only slows one.
_NEEDED: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
#: The older emitters compile faster, but not every release of JAX has them. Tried in turn.
COMPILER_OPTIONS = (_NEEDED | {"xla_cpu_use_fusion_emitters": False}, _NEEDED)
# Loops over an interval's five nodes are still unrolled, and longer ones vectorised. The other
# options only keep LLVM from making further copies of a loop, which take long to compile.
_LLVM_OPTIONS = {
    "-unroll-full-max-count": "5",
    "-vectorizer-min-trip-count": "2",
    "-force-vector-interleave": "1",
    "-unroll-runtime": "false",
    "-unroll-allow-partial": "false",
}
# LLVM ends the process on an option that it does not know, so later releases are given none.
_LAST_KNOWN = (0, 12)
# The numbers of executable_build_options, debug_options and xla_backend_extra_options.
_PATH_TO_LLVM_OPTIONS = (3, 3, 500)
# In bytes. A larger table in a model is better left an argument.
_LARGEST_CONSTANT = 2**24

_lock = threading.Lock()
_abstract = lru_cache(maxsize=1024)(jax.core.ShapedArray)


class Executable(Protocol):
    #: Makes a table that this executable, and any with an equal `resident`, takes without a copy.
    resident: Callable[[np.ndarray], Any]

    def __call__(self, vector: np.ndarray, *tables: Any) -> np.ndarray: ...

    def saved(self) -> Any:
        """What `load` takes, which can be pickled. None if it calls back to Python."""


def _processor() -> Any:
    if "cpu" not in (platforms := jax.config.values["jax_platforms"] or "cpu").split(","):
        raise InputError(
            f"JAX_PLATFORMS is {platforms!r}, but searches run on the CPU, even in a sweep on a "
            f"GPU. Set it to '{platforms},cpu', or unset it."
        )
    return jax.local_devices(backend="cpu")[0]


def _on_processor(array: np.ndarray) -> Any:
    with jax.enable_x64():
        return jax.device_put(array, _processor())


class _Public:
    def __init__(self, compiled: Any, calls_back: bool = False) -> None:
        self._compiled, self._calls_back = compiled, calls_back
        self.resident: Callable[[np.ndarray], Any] = _on_processor

    def __call__(self, vector: np.ndarray, *tables: Any) -> np.ndarray:
        with jax.enable_x64():
            return np.asarray(self._compiled(vector, *tables))

    def saved(self) -> Any:
        return None if self._calls_back else serialize_executable.serialize(self._compiled)


def _field(number: int, content: bytes) -> bytes:
    """A field of a protocol buffer: its tag and its length, seven bits to a byte, then itself."""
    head = bytearray()
    for value in (number << 3 | 2, len(content)):
        while value > 127:
            head.append(value & 127 | 128)
            value >>= 7
        head.append(value)
    return bytes(head) + content


class _Client:
    """Runs each kernel on the thread that calls it."""

    def __init__(self) -> None:
        from jaxlib import xla_client

        self.xla: Any = xla_client
        self.client = self.xla.make_cpu_client(asynchronous=False)
        self.devices = self.client.devices()[:1]
        self.device_list = self.xla.DeviceList(tuple(self.devices))
        self.sharding = jax.sharding.make_single_device_sharding(self.devices[0])

    def compile(self, text: str, overrides: dict[str, Any]) -> _Direct:
        """The text has no source locations, which would make a kernel slower to load."""
        message = self.xla.CompileOptions().SerializeAsString()
        is_known = jax.__version_info__[:2] <= _LAST_KNOWN
        for name, value in _LLVM_OPTIONS.items() if is_known else ():
            entry = _field(1, name.encode()) + _field(2, value.encode())
            for number in reversed(_PATH_TO_LLVM_OPTIONS):
                entry = _field(number, entry)
            message += entry  # Parsing merges what follows a message into it.
        options = self.xla.CompileOptions.ParseFromString(message)
        options.env_option_overrides = list(overrides.items())
        loaded = self.client.compile_and_load(text, self.device_list, options)
        return _Direct(self, loaded)

    def resident(self, array: np.ndarray) -> Any:
        kind = _abstract(array.shape, array.dtype)
        return self.xla.batched_device_put(
            kind, self.sharding, [array], self.devices, enable_x64=True
        )

    def load(self, code: bytes) -> _Direct:
        return _Direct(self, self.client.deserialize_executable(code, self.device_list))


class _Direct:
    def __init__(self, client: _Client, loaded: Any) -> None:
        self._client, self._loaded = client, loaded
        self.resident: Callable[[np.ndarray], Any] = client.resident

    def __call__(self, vector: np.ndarray, *tables: Any) -> np.ndarray:
        return np.asarray(self._loaded.execute([self.resident(vector), *tables])[0])

    def saved(self) -> Any:
        return self._client.client.serialize_executable(self._loaded)


@cache
def _own_client() -> _Client:
    return _Client()


@cache
def _direct_client() -> _Client | None:
    """The client, if a kernel comes through it right."""
    try:
        vector = np.array([1 / 3, -2.0])
        with jax.enable_x64():
            trial = _own_client().compile(lowered(lambda v: -v, [vector]).as_text(), {})
        return _own_client() if np.array_equal(trial(vector), -vector) else None
    except (AttributeError, ImportError, TypeError, ValueError, RuntimeError):
        return None  # These are how an interface that has changed shows.


def lowered(function: Callable[..., Any], like: Sequence[Any]) -> Any:
    """With its constants inside, which newer releases of JAX would turn into more arguments."""
    device = jax.sharding.make_single_device_sharding(_processor())
    limit = getattr(sys.modules.get("jax._src.config"), "embedded_constants_max_bytes", nullcontext)
    with limit(_LARGEST_CONSTANT):
        arguments = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=device) for a in like]
        return jax.jit(function, keep_unused=True).lower(*arguments)


def compiled(program: Any, options: dict[str, Any], direct: bool = True) -> Executable:
    text = program.as_text()
    heading, calls_back = text[text.index("@main(") :].partition("\n")[0], "callback" in text
    # Further arguments, and calls back to Python, need JAX's wrapper.
    if direct and heading.count("%arg") == program.in_tree.num_leaves and not calls_back:
        with _lock:
            client = _direct_client()
        if client:
            return client.compile(text, options)
    return _Public(program.compile(options), calls_back)


@cache
def _bind_lapack() -> None:
    # JAX binds LAPACK when it first lowers a call to it for the CPU, whatever its default device.
    # A reloaded executable skips that step.
    lowered(jax.numpy.linalg.inv, [np.eye(2, dtype="float32")])


def load(saved: Any) -> Executable:
    """Only the release of JAX that saved an executable loads it, so it needs no new trial."""
    device, is_direct = _processor(), isinstance(saved, bytes)
    if b"lapack_" in (saved if is_direct else saved[0]):
        _bind_lapack()
    if is_direct:
        with _lock:
            client = _own_client()
        return client.load(saved)
    code, inputs, outputs = saved
    return _Public(
        serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    )
