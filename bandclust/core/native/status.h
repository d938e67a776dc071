#ifndef BC_STATUS_H
#define BC_STATUS_H

typedef enum {
    BC_OK = 0,
    BC_NO_MEMORY,
    BC_INTERRUPTED,
    BC_BAD_BAND,
    BC_BAD_INDEX,
    BC_NOT_FINITE,
} bc_status;

#endif
