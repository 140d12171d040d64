/* Counters, gauges and histograms in Lua. */
#ifndef STRATA_BINDING_INSTRUMENTS_H
#define STRATA_BINDING_INSTRUMENTS_H

#include "binding/class.h"

/* Methods of `db`. */
extern const struct method instrument_methods[];

#endif
