/* Lets the caller watch and stop a long computation. */
#ifndef BC_MONITOR_H
#define BC_MONITOR_H

#include <stdbool.h>
#include <stdint.h>

#include "status.h"

typedef struct {
    /* Called on the calling thread about 20 times a second; false stops the work. May be NULL. */
    bool (*report)(void *context, double fraction);
    void *context;
    double fraction;
    int64_t unchecked_work;
    double last_report;
} bc_monitor;

/* Accounts for `work`, in rough nanoseconds, and reports if it is time to. */
bc_status bc_monitor_tick(bc_monitor *monitor, int64_t work);

#endif
