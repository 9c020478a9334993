"""Runs the converted networks on the CPU."""

import os
import threading
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from seglab.core import threads
from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.learned.weights import Weights, graph_of

_sessions: dict[Path, Any] = {}
_lock = threading.Lock()


def run(weights: Weights, network: str, **inputs: Any) -> list[Array]:
    """Run a network. It lets go of the GIL, and any thread may call it."""
    outputs: list[Array] = _session(weights, network).run(None, {name: as_float32(one) for name, one in inputs.items()})
    return outputs


def onnxruntime() -> ModuleType:
    """Return onnxruntime, with its telemetry off. That is decided as it is imported, so nothing else imports it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnxruntime as library
    except ImportError as error:
        raise InputError(f"the learned model needs onnxruntime, which could not be loaded: {error}") from error
    library.disable_telemetry_events()
    module: ModuleType = library
    return module


@cache
def _share_memory(library: ModuleType) -> None:
    """Give all the networks one pool of memory, which grows by no more than is asked for."""
    device = library.OrtMemoryInfo("Cpu", library.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, library.OrtMemType.DEFAULT)
    library.create_and_register_allocator(device, library.OrtArenaCfg({"arena_extend_strategy": 1}))


def _session(weights: Weights, network: str) -> Any:
    path = weights.path_of(network)
    with _lock:
        if path not in _sessions:
            graph = graph_of(weights, network)
            library = onnxruntime()
            _share_memory(library)
            options = library.SessionOptions()
            options.intra_op_num_threads = threads.CORES
            options.log_severity_level = 4
            # Idle threads would spin while seglab's own need the cores.
            options.add_session_config_entry("session.force_spinning_stop", "1")
            options.add_session_config_entry("session.use_env_allocators", "1")
            # It would keep a plan, and its memory, for every size of picture.
            options.enable_mem_pattern = False
            _sessions[path] = library.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        return _sessions[path]
