"""Files of tensors: safetensors, with a versioned JSON document and a checksum in the header. Nothing is pickled."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, TypeVar

import safetensors.torch
import torch

from wdm_gym.errors import InputError, first_line
from wdm_gym.files.documents import convert, parse_json, unwrap, wrap
from wdm_gym.files.storage import FilePath, read_bytes, write_atomic

T = TypeVar("T")
Tensors = Mapping[str, torch.Tensor]


def digest(tensors: Tensors, text: str = "") -> str:
    total = hashlib.sha256(text.encode())
    for name, tensor in sorted(tensors.items()):
        total.update(f"{name} {tensor.dtype} {tuple(tensor.shape)}".encode())
        total.update(tensor.detach().cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes())
    return total.hexdigest()


def save_tensors(path: FilePath, kind: str, body: Any, tensors: Tensors) -> None:
    """One atomic write, so that the document and the tensors always belong together."""
    document = json.dumps(wrap(kind, body))
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    write_atomic(path, safetensors.torch.save(plain, {"document": document, "sha256": digest(plain, document)}))


def load_tensors(path: FilePath, kind: str, schema: type[T]) -> tuple[T, dict[str, torch.Tensor]]:
    """Errors leave it to the caller to name the file."""
    data = read_bytes(path)
    try:
        tensors = safetensors.torch.load(data)
    except (safetensors.SafetensorError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"it is damaged, or not a safetensors file ({first_line(error)})") from None
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
    if "document" not in header:
        raise InputError(f"it holds tensors, but is not a wdm-gym/{kind} file")
    body = unwrap(parse_json(header["document"]), kind)
    if header.get("sha256") != digest(tensors, header["document"]):
        raise InputError("it is damaged: its content does not match its checksum")
    return convert(body, schema), tensors
