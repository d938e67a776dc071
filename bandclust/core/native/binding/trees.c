/* Trees of stored similarities, and sums over trees. */
#include "loans.h"

#include "../robust_slope.h"
#include "../source_pencil.h"
#include "../source_rows.h"
#include "../tree_sums.h"

static PyObject *cluster_pencil(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *band_values, *reach, *arrays, *report;
    if (!PyArg_ParseTuple(args, "OOOO", &band_values, &reach, &arrays, &report)) return NULL;
    int64_t n_loci = begin_band(&held, reach, report);
    if (PyErr_Occurred()) return NULL;
    int64_t *values = borrow_output(&held, band_values, sizeof(int64_t), held.band.offset[n_loci]);
    bc_merges merges = borrow_merges(&held, arrays);
    if (PyErr_Occurred()) return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    bc_status status = bc_cluster_pencil(values, &held.band, &held.monitor, &merges);
    PyEval_RestoreThread(thread);
    return failed(status) ? NULL : Py_NewRef(Py_None);
}

static PyObject *cluster_rows(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *diagonal, *row_start, *columns, *values, *bin, *decay, *stage, *scratch, *reach,
        *arrays, *report;
    if (!PyArg_ParseTuple(args, "(OOOOOO)OOOOO", &diagonal, &row_start, &columns, &values, &bin,
                          &decay, &stage, &scratch, &reach, &arrays, &report))
        return NULL;
    int64_t n_loci = begin_band(&held, reach, report);
    bc_rows rows = {.diagonal = borrow_input(&held, diagonal, sizeof(double), n_loci),
                    .row_start = borrow_input(&held, row_start, sizeof(int64_t), n_loci + 1)};
    rows.values = borrow_input(&held, values, sizeof(double), 0);
    rows.n_values = held.length;
    if (columns != Py_None)
        rows.columns = borrow_input(&held, columns, sizeof(int32_t), rows.n_values);
    if (decay != Py_None) {
        rows.bin = borrow_input(&held, bin, sizeof(int64_t), n_loci);
        rows.decay = borrow_input(&held, decay, sizeof(double), 0);
        rows.n_decay = held.length;
    }
    if (stage != Py_None) rows.stage = borrow_input(&held, stage, sizeof(int8_t), n_loci);
    double *prefix = borrow_output(&held, scratch, sizeof(double), rows.n_values);
    bc_merges merges = borrow_merges(&held, arrays);
    if (PyErr_Occurred()) return NULL;
    bc_rows_report found;
    PyThreadState *thread = PyEval_SaveThread();
    bc_status status = bc_cluster_rows(&rows, prefix, &held.band, &held.monitor, &merges, &found);
    PyEval_RestoreThread(thread);
    return failed(status) ? NULL : Py_BuildValue("dd", found.deficit, found.resolution);
}

static PyObject *robust_slope(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *xs, *ys, *room;
    if (!PyArg_ParseTuple(args, "OOO", &xs, &ys, &room)) return NULL;
    const double *x = borrow_input(&held, xs, sizeof(double), 2);
    int64_t n = held.length;
    const double *y = borrow_input(&held, ys, sizeof(double), n);
    double *scratch = borrow_output(&held, room, sizeof(double), 2 * n), slope;
    if (PyErr_Occurred()) return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    slope = bc_robust_slope(x, y, n, scratch);
    PyEval_RestoreThread(thread);
    return PyFloat_FromDouble(slope);
}

static PyObject *subtree_sums(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *lefts, *rights, *terms, *out;
    if (!PyArg_ParseTuple(args, "OOOO", &lefts, &rights, &terms, &out)) return NULL;
    double *sums = borrow_output(&held, out, sizeof(double), 0);
    int64_t n = held.length;
    const int64_t *left = borrow_input(&held, lefts, sizeof(int64_t), n),
                  *right = borrow_input(&held, rights, sizeof(int64_t), n);
    const double *values = borrow_input(&held, terms, sizeof(double), n);
    if (PyErr_Occurred() || failed(bc_subtree_sums(left, right, values, n, sums))) return NULL;
    Py_RETURN_NONE;
}

static PyObject *join_products(PyObject *Py_UNUSED(module), PyObject *args) {
    AUTO_RELEASED loans held = {0};
    PyObject *o[4];
    if (!PyArg_ParseTuple(args, "OOOO", o, o + 1, o + 2, o + 3)) return NULL;
    const int64_t *steps = borrow_input(&held, o[0], sizeof(int64_t), 0);
    int64_t n = held.length;
    bc_boundaries a = {steps, borrow_input(&held, o[1], sizeof(double), n)};
    bc_boundaries b = {borrow_input(&held, o[2], sizeof(int64_t), n),
                       borrow_input(&held, o[3], sizeof(double), n)};
    if (PyErr_Occurred()) return NULL;
    double sum = 0;
    PyThreadState *thread = PyEval_SaveThread();
    bc_status status = bc_join_products(a, b, n, &sum);
    PyEval_RestoreThread(thread);
    return failed(status) ? NULL : PyFloat_FromDouble(sum);
}

PyMethodDef tree_functions[] = {
    {"cluster_pencil", cluster_pencil, METH_VARARGS, NULL},
    {"cluster_rows", cluster_rows, METH_VARARGS, NULL},
    {"robust_slope", robust_slope, METH_VARARGS, NULL},
    {"subtree_sums", subtree_sums, METH_VARARGS, NULL},
    {"join_products", join_products, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
