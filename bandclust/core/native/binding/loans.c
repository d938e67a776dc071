#include "loans.h"

void release_loans(loans *held) {
    while (held->n_views) PyBuffer_Release(&held->views[--held->n_views]);
    bc_band_free(&held->band);
}

static void *borrow(loans *held, PyObject *object, size_t item_size, int64_t min_items, int flags) {
    Py_buffer *view = &held->views[held->n_views];
    held->length = 0;
    if (PyErr_Occurred() || PyObject_GetBuffer(object, view, flags | PyBUF_C_CONTIGUOUS))
        return NULL;
    held->n_views++;
    if ((size_t)view->itemsize == item_size && view->len / view->itemsize >= min_items)
        held->length = view->len / view->itemsize;
    else
        PyErr_SetString(PyExc_ValueError, "an array is too short or of the wrong type");
    return view->buf;
}

const void *borrow_input(loans *held, PyObject *array, size_t item_size, int64_t min_items) {
    return borrow(held, array, item_size, min_items, 0);
}

void *borrow_output(loans *held, PyObject *array, size_t item_size, int64_t min_items) {
    return borrow(held, array, item_size, min_items, PyBUF_WRITABLE);
}

bool failed(bc_status status) {
    if (status == BC_NO_MEMORY) PyErr_NoMemory();
    if (status == BC_BAD_BAND) PyErr_SetString(PyExc_ValueError, "the band is malformed");
    if (status == BC_BAD_INDEX) PyErr_SetString(PyExc_ValueError, "an index is out of order");
    if (status == BC_NOT_FINITE) PyErr_SetString(PyExc_OverflowError, "a sum is not finite");
    return PyErr_Occurred() != NULL;
}

static bool report_to_python(void *context, double fraction) {
    PyGILState_STATE gil = PyGILState_Ensure();
    PyObject *result = PyErr_CheckSignals() ? NULL : PyObject_CallFunction(context, "d", fraction);
    bool go_on = result != NULL;
    Py_XDECREF(result);
    PyGILState_Release(gil);
    return go_on;
}

bc_monitor python_monitor(PyObject *report) {
    return (bc_monitor){.report = report_to_python, .context = report};
}

int64_t begin_band(loans *held, PyObject *reach_array, PyObject *report) {
    const int64_t *reach = borrow_input(held, reach_array, sizeof(int64_t), 0);
    int64_t n_loci = held->length;
    held->monitor = python_monitor(report);
    if (!PyErr_Occurred())
        failed(n_loci > INT32_MAX ? BC_BAD_BAND : bc_band_init(&held->band, reach, n_loci));
    return n_loci;
}

bc_merges borrow_merges(loans *held, PyObject *arrays) {
    PyObject *o[6] = {0};
    int64_t n = held->band.n_loci - 1;
    if (!PyErr_Occurred()) PyArg_ParseTuple(arrays, "OOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5);
    return (bc_merges){borrow_output(held, o[0], sizeof(int64_t), n),
                       borrow_output(held, o[1], sizeof(int64_t), n),
                       borrow_output(held, o[2], sizeof(int64_t), n),
                       borrow_output(held, o[3], sizeof(int64_t), n),
                       borrow_output(held, o[4], sizeof(double), n),
                       borrow_output(held, o[5], sizeof(double), n)};
}
