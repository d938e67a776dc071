/* The only file that sees Python. It checks the sizes of buffers, releases the GIL, and turns
 * statuses into exceptions. _native.pyi gives the signatures. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#include "robust_slope.h"
#include "source_genotypes.h"
#include "source_pencil.h"
#include "source_rows.h"
#include "table.h"
#include "tree_sums.h"

/* What one call holds. It is all released when the variable goes out of scope. */
typedef struct {
    Py_buffer views[2 * BC_MAX_COLUMNS];
    int n_views;
    int64_t length; /* in items, of the buffer borrowed last */
    bc_band band;
    bc_monitor monitor;
} call;

static void end_call(call *self) {
    while (self->n_views) PyBuffer_Release(&self->views[--self->n_views]);
    bc_band_free(&self->band);
}

#define BEGIN_CALL(self)                                                                           \
    __attribute__((cleanup(end_call))) call held;                                                  \
    call *self = &held;                                                                            \
    self->n_views = 0, self->band = (bc_band){0}
#define WITHOUT_GIL(statement)                                                                     \
    do {                                                                                           \
        PyThreadState *thread = PyEval_SaveThread();                                               \
        statement;                                                                                 \
        PyEval_RestoreThread(thread);                                                              \
    } while (0)
#define READ(type, object, n) ((const type *)borrow(self, object, sizeof(type), n, 0))
#define WRITE(type, object, n) ((type *)borrow(self, object, sizeof(type), n, PyBUF_WRITABLE))

/* Does nothing once an exception is set, so one check can follow several calls. */
static void *borrow(call *self, PyObject *object, size_t item_size, int64_t least, int flags) {
    Py_buffer *view = &self->views[self->n_views];
    self->length = 0;
    if (PyErr_Occurred() || PyObject_GetBuffer(object, view, flags | PyBUF_C_CONTIGUOUS))
        return NULL;
    self->n_views++;
    if ((size_t)view->itemsize == item_size && view->len / view->itemsize >= least)
        self->length = view->len / view->itemsize;
    else
        PyErr_SetString(PyExc_ValueError, "an array is too short or of the wrong type");
    return view->buf;
}

static bool failed(bc_status status) {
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

static int64_t begin_band(call *self, PyObject *reach_array, PyObject *report) {
    const int64_t *reach = READ(int64_t, reach_array, 0);
    int64_t n_loci = self->length;
    self->monitor = (bc_monitor){.report = report_to_python, .context = report};
    if (!PyErr_Occurred())
        failed(n_loci > INT32_MAX ? BC_BAD_BAND : bc_band_init(&self->band, reach, n_loci));
    return n_loci;
}

static bc_merges borrow_merges(call *self, PyObject *arrays) {
    PyObject *o[6] = {0};
    int64_t n = self->band.n_loci - 1;
    if (!PyErr_Occurred()) PyArg_ParseTuple(arrays, "OOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5);
    return (bc_merges){WRITE(int64_t, o[0], n), WRITE(int64_t, o[1], n), WRITE(int64_t, o[2], n),
                       WRITE(int64_t, o[3], n), WRITE(double, o[4], n),  WRITE(double, o[5], n)};
}

static const bc_kernel *kernel_named(const char *name) {
    const bc_kernel *kernels[BC_MAX_KERNELS];
    for (int i = bc_usable_kernels(kernels); i--;)
        if (!strcmp(kernels[i]->name, name)) return kernels[i];
    PyErr_Format(PyExc_ValueError, "this CPU cannot run the kernel %s", name);
    return NULL;
}

static bc_ld_request borrow_request(call *self, PyObject *fields) {
    PyObject *planes, *counts;
    long long n_samples;
    int statistic, n_threads;
    const char *kernel;
    if (PyErr_Occurred() || !PyArg_ParseTuple(fields, "OOLisi", &planes, &counts, &n_samples,
                                              &statistic, &kernel, &n_threads))
        return (bc_ld_request){0};
    if (n_samples < 1) failed(BC_BAD_INDEX);
    int64_t n = self->band.n_loci;
    return (bc_ld_request){READ(uint64_t, planes, 2 * n * bc_plane_words(n_samples)),
                           (const bc_call_counts *)READ(int32_t, counts, 3 * n),
                           n_samples,
                           (bc_statistic)statistic,
                           kernel_named(kernel),
                           n_threads};
}

/* Each column is (kind, cells, text). */
static int borrow_columns(call *self, PyObject *list, int64_t n_rows, int flags,
                          bc_column *columns) {
    Py_ssize_t n_columns = PyErr_Occurred() ? 0 : PyList_Size(list);
    if (n_columns >= BC_MAX_COLUMNS) failed(BC_BAD_INDEX);
    for (Py_ssize_t i = 0; i < n_columns && !PyErr_Occurred(); i++) {
        PyObject *cells, *text;
        int kind;
        if (!PyArg_ParseTuple(PyList_GetItem(list, i), "COO", &kind, &cells, &text)) break;
        columns[i] = (bc_column){(bc_column_kind)kind, NULL, READ(char, text, 0), 0};
        columns[i].text_length = self->length;
        if (kind != BC_SKIP && kind != BC_CONSTANT)
            columns[i].cells = borrow(self, cells, 8, kind == BC_TEXT ? 2 * n_rows : n_rows, flags);
    }
    return (int)n_columns;
}

#define FUNCTION(name) static PyObject *name(PyObject *Py_UNUSED(module), PyObject *args)

FUNCTION(kernels) {
    (void)args;
    const bc_kernel *usable[BC_MAX_KERNELS];
    int count = bc_usable_kernels(usable);
    PyObject *names = PyList_New(count);
    for (int i = 0; names && i < count; i++)
        PyList_SET_ITEM(names, i, PyUnicode_FromString(usable[i]->name));
    return names;
}

FUNCTION(cluster_genotypes) {
    BEGIN_CALL(self);
    PyObject *fields, *reach, *arrays, *report;
    if (!PyArg_ParseTuple(args, "OOOO", &fields, &reach, &arrays, &report)) return NULL;
    begin_band(self, reach, report);
    bc_ld_request request = borrow_request(self, fields);
    bc_merges merges = borrow_merges(self, arrays);
    if (PyErr_Occurred()) return NULL;
    int64_t undefined;
    bc_status status;
    WITHOUT_GIL(
        status = bc_cluster_genotypes(&request, &self->band, &self->monitor, &merges, &undefined));
    return failed(status) ? NULL : PyLong_FromLongLong(undefined);
}

FUNCTION(ld_rows) {
    BEGIN_CALL(self);
    PyObject *fields, *reach, *out, *report;
    long long n_rows;
    if (!PyArg_ParseTuple(args, "OOLOO", &fields, &reach, &n_rows, &out, &report)) return NULL;
    int64_t n_loci = begin_band(self, reach, report), undefined;
    if (failed(n_rows < 0 || n_rows > n_loci ? BC_BAD_INDEX : BC_OK)) return NULL;
    bc_ld_request request = borrow_request(self, fields);
    int64_t *values = WRITE(int64_t, out, self->band.offset[n_rows]);
    if (PyErr_Occurred()) return NULL;
    bc_status status;
    WITHOUT_GIL(status =
                    bc_ld_rows(&request, &self->band, n_rows, &self->monitor, values, &undefined));
    return failed(status) ? NULL : PyLong_FromLongLong(undefined);
}

FUNCTION(cluster_pencil) {
    BEGIN_CALL(self);
    PyObject *band_values, *reach, *arrays, *report;
    if (!PyArg_ParseTuple(args, "OOOO", &band_values, &reach, &arrays, &report)) return NULL;
    int64_t n_loci = begin_band(self, reach, report);
    if (PyErr_Occurred()) return NULL;
    int64_t *values = WRITE(int64_t, band_values, self->band.offset[n_loci]);
    bc_merges merges = borrow_merges(self, arrays);
    if (PyErr_Occurred()) return NULL;
    bc_status status;
    WITHOUT_GIL(status = bc_cluster_pencil(values, &self->band, &self->monitor, &merges));
    return failed(status) ? NULL : Py_NewRef(Py_None);
}

FUNCTION(cluster_rows) {
    BEGIN_CALL(self);
    PyObject *diagonal, *row_start, *columns, *values, *bin, *decay, *scratch, *reach, *arrays,
        *report;
    if (!PyArg_ParseTuple(args, "(OOOOOO)OOOO", &diagonal, &row_start, &columns, &values, &bin,
                          &decay, &scratch, &reach, &arrays, &report))
        return NULL;
    int64_t n_loci = begin_band(self, reach, report);
    bc_rows rows = {.diagonal = READ(double, diagonal, n_loci),
                    .row_start = READ(int64_t, row_start, n_loci + 1)};
    rows.values = READ(double, values, 0);
    rows.n_values = self->length;
    if (columns != Py_None) rows.columns = READ(int32_t, columns, rows.n_values);
    if (decay != Py_None) {
        rows.bin = READ(int64_t, bin, n_loci);
        rows.decay = READ(double, decay, 0);
        rows.n_decay = self->length;
    }
    double *prefix = WRITE(double, scratch, rows.n_values);
    bc_merges merges = borrow_merges(self, arrays);
    if (PyErr_Occurred()) return NULL;
    bc_rows_report found;
    bc_status status;
    WITHOUT_GIL(status =
                    bc_cluster_rows(&rows, prefix, &self->band, &self->monitor, &merges, &found));
    return failed(status) ? NULL : Py_BuildValue("dd", found.deficit, found.resolution);
}

/* Parses (input, n_variants, n_samples, output), and an optional fifth argument. */
#define VARIANT_ARGUMENTS(extra_format, ...)                                                       \
    BEGIN_CALL(self);                                                                              \
    PyObject *input, *output;                                                                      \
    long long n_variants, n_samples;                                                               \
    if (!PyArg_ParseTuple(args, "OLLO" extra_format, &input, &n_variants, &n_samples,              \
                          __VA_ARGS__))                                                            \
        return NULL;                                                                               \
    if (failed(n_variants < 0 || n_samples < 0 ? BC_BAD_INDEX : BC_OK)) return NULL;               \
    int64_t row_words = 2 * bc_plane_words(n_samples)
#define FOR_EACH_VARIANT(statement)                                                                \
    if (PyErr_Occurred()) return NULL;                                                             \
    WITHOUT_GIL(for (int64_t i = 0; i < n_variants; i++) statement);                               \
    Py_RETURN_NONE

FUNCTION(planes_from_bed) {
    VARIANT_ARGUMENTS("", &output);
    int64_t row_bytes = (n_samples + 3) / 4;
    const uint8_t *bed = READ(uint8_t, input, n_variants *row_bytes);
    uint64_t *planes = WRITE(uint64_t, output, n_variants *row_words);
    FOR_EACH_VARIANT(bc_planes_from_bed(bed + i * row_bytes, n_samples, planes + i * row_words));
}

FUNCTION(planes_from_calls) {
    VARIANT_ARGUMENTS("", &output);
    const uint8_t *calls = READ(uint8_t, input, n_variants *n_samples);
    uint64_t *planes = WRITE(uint64_t, output, n_variants *row_words);
    FOR_EACH_VARIANT(
        bc_planes_from_calls(calls + i * n_samples, n_samples, planes + i * row_words));
}

FUNCTION(planes_to_calls) {
    VARIANT_ARGUMENTS("", &output);
    const uint64_t *planes = READ(uint64_t, input, n_variants *row_words);
    uint8_t *calls = WRITE(uint8_t, output, n_variants *n_samples);
    FOR_EACH_VARIANT(bc_planes_to_calls(planes + i * row_words, n_samples, calls + i * n_samples));
}

FUNCTION(select_samples) {
    PyObject *indices;
    VARIANT_ARGUMENTS("O", &output, &indices);
    const int64_t *chosen = READ(int64_t, indices, 0);
    int64_t n_chosen = self->length, out_words = 2 * bc_plane_words(n_chosen);
    for (int64_t k = 0; k < n_chosen; k++)
        if (chosen[k] < 0 || chosen[k] >= n_samples) failed(BC_BAD_INDEX);
    const uint64_t *planes = READ(uint64_t, input, n_variants *row_words);
    uint64_t *out = WRITE(uint64_t, output, n_variants *out_words);
    FOR_EACH_VARIANT(
        bc_planes_select(planes + i * row_words, n_samples, chosen, n_chosen, out + i * out_words));
}

FUNCTION(count_calls) {
    const char *name;
    VARIANT_ARGUMENTS("s", &output, &name);
    const bc_kernel *kernel = kernel_named(name);
    const uint64_t *planes = READ(uint64_t, input, n_variants *row_words);
    bc_call_counts *counts = (bc_call_counts *)WRITE(int32_t, output, 3 * n_variants);
    FOR_EACH_VARIANT(kernel->count_calls(planes + i * row_words, row_words / 2, counts + i));
}

FUNCTION(calls_from_alleles) {
    BEGIN_CALL(self);
    PyObject *input, *output;
    if (!PyArg_ParseTuple(args, "OO", &input, &output)) return NULL;
    uint8_t *calls = WRITE(uint8_t, output, 0);
    int64_t n_samples = self->length;
    const int16_t *alleles = READ(int16_t, input, 3 * n_samples);
    if (PyErr_Occurred()) return NULL;
    return PyBool_FromLong(bc_calls_from_alleles(alleles, n_samples, calls));
}

FUNCTION(robust_slope) {
    BEGIN_CALL(self);
    PyObject *xs, *ys, *room;
    if (!PyArg_ParseTuple(args, "OOO", &xs, &ys, &room)) return NULL;
    const double *x = READ(double, xs, 2);
    int64_t n = self->length;
    const double *y = READ(double, ys, n);
    double *scratch = WRITE(double, room, 2 * n), slope;
    if (PyErr_Occurred()) return NULL;
    WITHOUT_GIL(slope = bc_robust_slope(x, y, n, scratch));
    return PyFloat_FromDouble(slope);
}

FUNCTION(subtree_sums) {
    BEGIN_CALL(self);
    PyObject *lefts, *rights, *terms, *out;
    if (!PyArg_ParseTuple(args, "OOOO", &lefts, &rights, &terms, &out)) return NULL;
    double *sums = WRITE(double, out, 0);
    int64_t n = self->length;
    const int64_t *left = READ(int64_t, lefts, n), *right = READ(int64_t, rights, n);
    const double *values = READ(double, terms, n);
    if (PyErr_Occurred() || failed(bc_subtree_sums(left, right, values, n, sums))) return NULL;
    Py_RETURN_NONE;
}

FUNCTION(join_products) {
    BEGIN_CALL(self);
    PyObject *o[4];
    if (!PyArg_ParseTuple(args, "OOOO", o, o + 1, o + 2, o + 3)) return NULL;
    const int64_t *steps = READ(int64_t, o[0], 0);
    int64_t n = self->length;
    bc_boundaries a = {steps, READ(double, o[1], n)};
    bc_boundaries b = {READ(int64_t, o[2], n), READ(double, o[3], n)};
    if (PyErr_Occurred()) return NULL;
    double sum = 0;
    bc_status status;
    WITHOUT_GIL(status = bc_join_products(a, b, n, &sum));
    return failed(status) ? NULL : PyFloat_FromDouble(sum);
}

FUNCTION(log_one_plus) {
    BEGIN_CALL(self);
    double *values = WRITE(double, args, 0);
    if (PyErr_Occurred()) return NULL;
    WITHOUT_GIL(for (int64_t i = 0; i < self->length; i++) values[i] =
                    values[i] < 0.01 ? log1p(values[i]) : log(1 + values[i]));
    Py_RETURN_NONE;
}

FUNCTION(count_lines) {
    BEGIN_CALL(self);
    const char *text = READ(char, args, 0);
    if (PyErr_Occurred()) return NULL;
    int64_t count;
    WITHOUT_GIL(count = bc_count_lines(text, self->length));
    return PyLong_FromLongLong(count);
}

FUNCTION(read_table) {
    BEGIN_CALL(self);
    PyObject *buffer, *list;
    long long start, n_rows;
    if (!PyArg_ParseTuple(args, "OLOL", &buffer, &start, &list, &n_rows)) return NULL;
    const char *text = READ(char, buffer, start);
    int64_t length = self->length;
    bc_column columns[BC_MAX_COLUMNS];
    int n_columns = borrow_columns(self, list, n_rows, PyBUF_WRITABLE, columns);
    if (failed(start < 0 ? BC_BAD_INDEX : BC_OK)) return NULL;
    WITHOUT_GIL(n_rows = bc_read_table(text, start, length, columns, n_columns, n_rows));
    return PyLong_FromLongLong(n_rows);
}

FUNCTION(write_table) {
    BEGIN_CALL(self);
    PyObject *list;
    long long n_rows;
    if (!PyArg_ParseTuple(args, "OL", &list, &n_rows)) return NULL;
    bc_column columns[BC_MAX_COLUMNS];
    int n_columns = borrow_columns(self, list, n_rows, 0, columns);
    if (PyErr_Occurred()) return NULL;
    int64_t room = bc_table_room(columns, n_columns, n_rows);
    PyObject *text =
        failed(room < 0 ? BC_BAD_INDEX : BC_OK) ? NULL : PyBytes_FromStringAndSize(NULL, room);
    if (!text) return NULL;
    char *start = PyBytes_AS_STRING(text), *end;
    WITHOUT_GIL(end = bc_write_table(start, columns, n_columns, n_rows));
    _PyBytes_Resize(&text, end - start);
    return text;
}

#define METHOD(name, flags) {#name, name, flags, NULL}

static PyMethodDef methods[] = {
    METHOD(kernels, METH_NOARGS),
    METHOD(cluster_genotypes, METH_VARARGS),
    METHOD(ld_rows, METH_VARARGS),
    METHOD(cluster_pencil, METH_VARARGS),
    METHOD(cluster_rows, METH_VARARGS),
    METHOD(planes_from_bed, METH_VARARGS),
    METHOD(planes_from_calls, METH_VARARGS),
    METHOD(planes_to_calls, METH_VARARGS),
    METHOD(select_samples, METH_VARARGS),
    METHOD(count_calls, METH_VARARGS),
    METHOD(calls_from_alleles, METH_VARARGS),
    METHOD(robust_slope, METH_VARARGS),
    METHOD(subtree_sums, METH_VARARGS),
    METHOD(join_products, METH_VARARGS),
    METHOD(log_one_plus, METH_O),
    METHOD(count_lines, METH_O),
    METHOD(read_table, METH_VARARGS),
    METHOD(write_table, METH_VARARGS),
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1,
                                        .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&definition); }
