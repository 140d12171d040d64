/* The calls that hosts make on their hot paths.
 *
 * A thread takes one of the process's lanes at its first call, and gives it back when it ends. Only
 * that thread writes that lane's tallies, so adding is a plain load and store, with no locked
 * instruction and no cache line that another thread writes. Tallies outlive their thread.
 */
#include "api/instrument.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define GAUGE_UNSET UINT64_C(0x7ff8000000005e75) /* a NaN that no gauge is set to */

enum {
    CACHE_LINE = 128 /* x86 fetches lines in pairs */
};

static _Atomic uint64_t lanes_taken;
static atomic_uint sharers;
static _Thread_local unsigned own_lane; /* plus one */
static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static atomic_bool has_key;

static unsigned shared_lane(void)
{
    return OWN_LANES + atomic_fetch_add(&sharers, 1) % SHARED_LANES;
}

/* A host's own destructors may run after this one, and still count. */
static void give_lane_back(void *unused)
{
    (void)unused;
    atomic_fetch_and(&lanes_taken, ~(UINT64_C(1) << (own_lane - 1)));
    own_lane = shared_lane() + 1;
}

static void make_key(void)
{
    has_key = pthread_key_create(&key, give_lane_back) == 0;
}

/* A thread that ends after dlclose() must not call into the library. */
__attribute__((destructor)) static void delete_key(void)
{
    if (atomic_exchange(&has_key, false))
        pthread_key_delete(key);
}

static unsigned take_lane(void)
{
    pthread_once(&key_once, make_key);
    uint64_t taken = atomic_load(&lanes_taken);
    while (has_key && taken != UINT64_MAX) {
        unsigned lane = (unsigned)__builtin_ctzll(~taken);
        if (!atomic_compare_exchange_weak(&lanes_taken, &taken, taken | UINT64_C(1) << lane))
            continue;
        if (pthread_setspecific(key, &key) == 0)
            return lane;
        atomic_fetch_and(&lanes_taken, ~(UINT64_C(1) << lane));
        break;
    }
    return shared_lane();
}

static size_t tally_count(const struct instrument *instrument)
{
    return instrument->kind == INSTRUMENT_HISTOGRAM ? instrument->bound_count + 2 : 1;
}

static tally *tallies_new(const struct instrument *instrument)
{
    size_t count = tally_count(instrument);
    size_t size = (count * sizeof(tally) + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    tally *tallies = aligned_alloc(CACHE_LINE, size);
    for (size_t i = 0; tallies != NULL && i < count; i++)
        atomic_init(&tallies[i], 0);
    return tallies;
}

static inline double number_of(uint64_t bits)
{
    return (strata_value){.integer = (int64_t)bits}.number;
}

static inline uint64_t bits_of(double number)
{
    return (uint64_t)(strata_value){.number = number}.integer;
}

static inline double tally_get(tally *at)
{
    return number_of(atomic_load_explicit(at, memory_order_relaxed));
}

static inline void tally_add(tally *at, double amount, bool alone)
{
    uint64_t seen = atomic_load_explicit(at, memory_order_relaxed);
    if (alone) {
        atomic_store_explicit(at, bits_of(number_of(seen) + amount), memory_order_relaxed);
        return;
    }
    while (!atomic_compare_exchange_weak_explicit(
        at, &seen, bits_of((seen != GAUGE_UNSET ? number_of(seen) : 0) + amount),
        memory_order_relaxed, memory_order_relaxed))
        continue;
}

struct lane {
    tally *tallies;
    bool alone;
};

__attribute__((noinline, cold)) static struct lane enter_lane(struct instrument *instrument)
{
    if (own_lane == 0)
        own_lane = take_lane() + 1;
    _Atomic(tally *) *slot = &instrument->lanes[own_lane - 1];
    tally *tallies = atomic_load(slot);
    if (tallies == NULL) {
        tally *made = tallies_new(instrument);
        if (made == NULL)
            return (struct lane){instrument->common, false};
        if (atomic_compare_exchange_strong(slot, &tallies, made))
            tallies = made;
        else
            free(made);
    }
    return (struct lane){tallies, own_lane <= OWN_LANES};
}

static inline struct lane lane_of(struct instrument *instrument)
{
    unsigned lane = own_lane;
    tally *tallies =
        lane > 0 ? atomic_load_explicit(&instrument->lanes[lane - 1], memory_order_acquire) : NULL;
    return tallies != NULL ? (struct lane){tallies, lane <= OWN_LANES} : enter_lane(instrument);
}

void strata_counter_add(strata_counter *counter, double amount)
{
    if (counter == NULL || !(amount >= 0 && amount < INFINITY))
        return;
    struct lane lane = lane_of((struct instrument *)counter);
    tally_add(lane.tallies, amount, lane.alone);
}

void strata_gauge_set(strata_gauge *gauge, double value)
{
    if (gauge != NULL)
        atomic_store_explicit(((struct instrument *)gauge)->common,
                              bits_of(isnan(value) ? NAN : value), memory_order_relaxed);
}

void strata_gauge_add(strata_gauge *gauge, double amount)
{
    if (gauge != NULL && isfinite(amount))
        tally_add(((struct instrument *)gauge)->common, amount, false);
}

void strata_histogram_observe(strata_histogram *histogram, double value)
{
    struct instrument *instrument = (struct instrument *)histogram;
    if (instrument == NULL || !isfinite(value))
        return;
    /* Without a branch on the value, which no processor could predict. */
    const double *bounds = instrument->bounds;
    size_t bucket = 0;
    for (size_t left = instrument->bound_count; left > 1; left -= left / 2)
        bucket += (size_t)(bounds[bucket + left / 2 - 1] < value) * (left / 2);
    bucket += bounds[bucket] < value;

    struct lane lane = lane_of(instrument);
    tally_add(&lane.tallies[bucket], 1, lane.alone);
    tally_add(&lane.tallies[instrument->bound_count + 1], value, lane.alone);
}

struct instrument *instrument_new(enum instrument_kind kind, const double *bounds, size_t count)
{
    struct instrument *instrument = calloc(1, sizeof *instrument + count * sizeof *bounds);
    if (instrument == NULL)
        return NULL;
    instrument->kind = kind;
    instrument->bound_count = count;
    if (count > 0)
        instrument->bounds = memcpy(instrument + 1, bounds, count * sizeof *bounds);
    if ((instrument->common = tallies_new(instrument)) == NULL) {
        free(instrument);
        return NULL;
    }
    if (kind == INSTRUMENT_GAUGE)
        atomic_init(instrument->common, GAUGE_UNSET);
    return instrument;
}

void instrument_free(struct instrument *instrument)
{
    for (size_t i = 0; i < LANES; i++)
        free(instrument->lanes[i]);
    free(instrument->common);
    free((void *)instrument->name);
    free(instrument->series);
    free(instrument);
}

/* Tallies only rise and are added in one order, so a counter never seems to fall. */
bool instrument_read(const struct instrument *instrument, double *values)
{
    size_t count = tally_count(instrument);
    for (size_t i = 0; i < count; i++)
        values[i] = tally_get(&instrument->common[i]);
    if (instrument->kind == INSTRUMENT_GAUGE)
        return bits_of(values[0]) != GAUGE_UNSET;
    for (size_t lane = 0; lane < LANES; lane++) {
        tally *tallies = atomic_load(&instrument->lanes[lane]);
        for (size_t i = 0; tallies != NULL && i < count; i++)
            values[i] += tally_get(&tallies[i]);
    }
    if (instrument->kind == INSTRUMENT_HISTOGRAM) {
        for (size_t i = 1; i <= instrument->bound_count; i++)
            values[i] += values[i - 1];
        values[count] = values[instrument->bound_count];
    }
    return true;
}
