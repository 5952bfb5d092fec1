"""The one model that the parameter `model` of `follow_up` names: one of ours, or a user's file."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from gsovi import MDP
from gsovi.model.inputs import real_number
from gsovi.paper.files import InputError
from gsovi.paper.models import SMALL_NAMES, small_models

PAPER = "paper"  # stands for random MDPs, and not for one model
SUFFIX = ".npz"
EXPECTED = f"{PAPER}, an {SUFFIX} file, or one of {', '.join(SMALL_NAMES)}"
NEEDED = ("P", "R", "discount")  # in such a file, which may also have a layout


def is_file_name(model: object) -> bool:
    return str(model).lower().endswith(SUFFIX)


def load_model(model: str | Path) -> MDP:
    """The model that `compare` has under this name, or the one in this file."""
    if model in SMALL_NAMES:
        return small_models()[str(model)]
    if not is_file_name(model):
        raise InputError(f"model must be {EXPECTED}, got {model!r}")
    try:
        return _read_file(Path(model).expanduser())
    except OSError as error:
        raise InputError(f"cannot read the model {model}: {error.strerror}") from None
    except (ValueError, BadZipFile) as error:
        raise InputError(f"cannot read the model {model}: {error}") from None


def _read_file(path: Path) -> MDP:
    # Unlike np.load, this takes only a zip file. It refuses pickles too, as they can run code.
    with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
        for name in NEEDED:
            if name not in arrays:
                raise ValueError(
                    f"it lacks {name}. Save it as np.savez(file, P=P, R=R, discount=discount)"
                )
        layout = arrays["layout"].item() if "layout" in arrays else None
        discount = real_number(arrays["discount"], "discount")
        return MDP(arrays["P"], arrays["R"], discount, layout=layout)
