"""What is stored: bytes on disk, versioned documents, and the instance and plan files."""

from wdm_gym.files.instances import checksum, load_instance, save_instance
from wdm_gym.files.plans import load_plan, save_plan

__all__ = ["checksum", "load_instance", "load_plan", "save_instance", "save_plan"]
