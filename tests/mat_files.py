"""MAT files in each version that MATLAB saves."""

import h5py
import numpy as np
from scipy.io import savemat


def cells(rows):
    return np.array(rows, dtype=object)


def save_version_7_3(path, variables):
    """Write the layout of MATLAB's `save -v7.3`."""

    def write(group, name, value):
        kind = "struct"
        if isinstance(value, dict):
            item = group.create_group(name)
            for field, member in value.items():
                write(item, field, member)
        elif isinstance(value, list):
            item = group.create_group(name)
            for field in value[0]:
                item[field] = references(cells([[member[field] for member in value]]))
        elif (array := np.atleast_2d(value)).dtype == object:
            kind, item = "cell", group.create_dataset(name, data=references(array))
        elif array.dtype.kind == "U":
            width = max(map(len, array.flat))
            codes = np.array([list(map(ord, row.ljust(width))) for row in array.flat], "u2")
            kind, item = "char", group.create_dataset(name, data=codes.T)
        else:
            kind, item = "double", group.create_dataset(name, data=array.T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def references(array):
        store = file.require_group("#refs#")
        written = [write(store, str(len(store)), value).ref for value in array.flat]
        return np.array(written, dtype=h5py.ref_dtype).reshape(array.shape).T

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)


SAVERS = {
    "5": savemat,
    "7": lambda path, variables: savemat(path, variables, do_compression=True),
    "7.3": save_version_7_3,
}
