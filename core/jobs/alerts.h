/* The states of alerts, kept in the store: one record for each alert, with all its series. */
#ifndef STRATA_JOBS_ALERTS_H
#define STRATA_JOBS_ALERTS_H

#include "store/store.h"

/* Who has yet to be told of a state. Stored: the bits never change. */
enum {
    OWED_TO_SCRIPT = 1 << 0,
    OWED_TO_HOST = 1 << 1
};

struct alert_entry {
    strata_alert alert;
    uint8_t owed;
};

/* Zeroed is empty. */
struct alert_set {
    struct arena arena;
    struct alert_entry *items;
    size_t count, capacity;
};

/* Append a copy of an entry and of its texts. */
strata_status alerts_add(struct alert_set *set, const struct alert_entry *entry, strata_error *err);

/* By alert, then by series. */
void alerts_sort(struct alert_set *set);
void alerts_free(struct alert_set *set);

/* Append the stored entries of one alert, which are sorted. */
strata_status alerts_load(struct store *store, const char *name, struct alert_set *set,
                          strata_error *err);
strata_status alerts_save(struct store *store, const char *name, const struct alert_set *set,
                          strata_error *err);

/* "pending", "firing" or "resolved". */
const char *alert_state_word(strata_alert_state state);

#endif
