#include "table.h"

#include <string.h>

#include "decimal.h"

int64_t bc_count_lines(const char *text, int64_t length) {
    int64_t count = 0;
    for (const char *end = text + length; (text = memchr(text, '\n', (size_t)(end - text))); text++)
        count++;
    return count;
}

/* The first tab or newline, found eight bytes at a time. */
static inline const char *cell_end(const char *cell, const char *end) {
    const uint64_t ones = 0x0101010101010101u;
    for (; end - cell >= 8; cell += 8) {
        uint64_t bytes;
        memcpy(&bytes, cell, 8);
        uint64_t tabs = bytes ^ ones * '\t', newlines = bytes ^ ones * '\n';
        uint64_t found = (((tabs - ones) & ~tabs) | ((newlines - ones) & ~newlines)) & ones << 7;
        if (found) return cell + __builtin_ctzll(found) / 8;
    }
    while (cell < end && *cell != '\t' && *cell != '\n') cell++;
    return cell;
}

int64_t bc_read_table(const char *text, int64_t start, int64_t length, const bc_column *columns,
                      int n_columns, int64_t n_rows) {
    struct {
        const char *cell;
        int64_t length, row;
    } groups[BC_MAX_COLUMNS] = {{0}};
    const char *cell = text + start, *end = text + length;
    for (int64_t row = 0; row < n_rows; row++) {
        for (int i = 0; i < n_columns; i++) {
            const char *stop = cell_end(cell, end);
            if (stop == end || *stop != (i + 1 < n_columns ? '\t' : '\n')) return row;
            int64_t *integers = columns[i].cells;
            switch (columns[i].kind) {
            case BC_INTEGER:
                if (!bc_read_integer(cell, stop, integers + row)) return row;
                break;
            case BC_DOUBLE:
                if (!bc_read_double(cell, stop, (double *)columns[i].cells + row)) return row;
                break;
            case BC_TEXT:
                integers[2 * row] = cell - text;
                integers[2 * row + 1] = stop - text;
                break;
            case BC_GROUP:
                if (!row || groups[i].length != stop - cell ||
                    memcmp(groups[i].cell, cell, (size_t)(stop - cell))) {
                    groups[i].cell = cell;
                    groups[i].length = stop - cell;
                    groups[i].row = row;
                }
                integers[row] = groups[i].row;
                break;
            default:
                break;
            }
            cell = stop + 1;
        }
    }
    return n_rows;
}

int64_t bc_table_room(const bc_column *columns, int n_columns, int64_t n_rows) {
    int64_t room = 0;
    for (const bc_column *column = columns; column < columns + n_columns; column++) {
        if (column->kind != BC_TEXT) {
            room +=
                n_rows * (column->kind == BC_CONSTANT ? column->text_length : BC_MAX_NUMBER_LENGTH);
            continue;
        }
        const int64_t *span = column->cells;
        for (int64_t row = 0; row < n_rows; row++, span += 2) {
            if (span[0] < 0 || span[1] < span[0] || span[1] > column->text_length) return -1;
            room += span[1] - span[0];
        }
    }
    return room;
}

static inline char *append(char *out, const char *text, int64_t length) {
    if (length == 1)
        *out = *text;
    else
        memcpy(out, text, (size_t)length);
    return out + length;
}

char *bc_write_table(char *out, const bc_column *columns, int n_columns, int64_t n_rows) {
    for (int64_t row = 0; row < n_rows; row++) {
        for (const bc_column *column = columns; column < columns + n_columns; column++) {
            const int64_t *integers = column->cells;
            if (column->kind == BC_CONSTANT)
                out = append(out, column->text, column->text_length);
            else if (column->kind == BC_INTEGER)
                out = bc_write_integer(out, integers[row]);
            else if (column->kind == BC_DOUBLE)
                out = bc_write_double(out, ((const double *)column->cells)[row]);
            else
                out = append(out, column->text + integers[2 * row],
                             integers[2 * row + 1] - integers[2 * row]);
        }
    }
    return out;
}
