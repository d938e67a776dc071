/* The streaming split. Python holds a splitter in a capsule, and uses it from one thread at a time.
 */
#include "loans.h"

#include "../split.h"

static const char CAPSULE[] = "bandclust splitter";

static void free_splitter(PyObject *capsule) {
    bc_splitter_free(PyCapsule_GetPointer(capsule, CAPSULE));
}

static PyObject *new_splitter(PyObject *Py_UNUSED(module), PyObject *args) {
    int n_blocks;
    long long min_ld;
    if (!PyArg_ParseTuple(args, "iL", &n_blocks, &min_ld)) return NULL;
    if (failed(n_blocks < 0 ? BC_BAD_INDEX : BC_OK)) return NULL;
    bc_splitter *splitter = bc_splitter_new(n_blocks, min_ld);
    if (!splitter) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(splitter, CAPSULE, free_splitter);
    if (!capsule) bc_splitter_free(splitter);
    return capsule;
}

/* The band is laid over the loci backwards, so that a row is a locus with those before it. The new
 * loci are its first rows; `earliest` and `latest` have an item for each, in forward order. */
static PyObject *add_to_splitter(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *capsule, *band_values, *reach, *earliests, *latests, *report;
    if (!PyArg_ParseTuple(args, "OOOOOO", &capsule, &band_values, &reach, &earliests, &latests,
                          &report))
        return NULL;
    bc_splitter *splitter = PyCapsule_GetPointer(capsule, CAPSULE);
    int64_t n_loci = begin_band(&held, reach, report);
    const int64_t *earliest = borrow_input(&held, earliests, sizeof(int64_t), 0);
    int64_t n_new = held.length;
    const int64_t *latest = borrow_input(&held, latests, sizeof(int64_t), n_new);
    if (failed(n_new > n_loci ? BC_BAD_INDEX : BC_OK)) return NULL;
    const int64_t *offset = held.band.offset;
    const int64_t *values = borrow_input(&held, band_values, sizeof(int64_t), offset[n_new]);
    if (PyErr_Occurred()) return NULL;
    bc_status status = BC_OK;
    PyThreadState *thread = PyEval_SaveThread();
    for (int64_t i = 0; i < n_new && !status; i++) {
        int64_t row = n_new - 1 - i, width = offset[row + 1] - offset[row];
        status = bc_splitter_add(splitter, values + offset[row], width, earliest[i], latest[i]);
        if (!status) status = bc_monitor_tick(&held.monitor, 10 * width);
    }
    PyEval_RestoreThread(thread);
    return failed(status) ? NULL : Py_NewRef(Py_None);
}

static PyObject *best_split(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *capsule, *starts_out, *inside_out;
    if (!PyArg_ParseTuple(args, "OOO", &capsule, &starts_out, &inside_out)) return NULL;
    const bc_splitter *splitter = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!splitter) return NULL;
    int64_t n_loci = bc_splitter_n_loci(splitter);
    int64_t *starts = borrow_output(&held, starts_out, sizeof(int64_t), n_loci);
    double *inside = borrow_output(&held, inside_out, sizeof(double), n_loci);
    if (PyErr_Occurred()) return NULL;
    bc_split split = bc_splitter_result(splitter, starts, inside);
    return Py_BuildValue("Ldd", (long long)split.n_blocks, split.lost, split.total);
}

PyMethodDef split_functions[] = {
    {"new_splitter", new_splitter, METH_VARARGS, NULL},
    {"add_to_splitter", add_to_splitter, METH_VARARGS, NULL},
    {"best_split", best_split, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
