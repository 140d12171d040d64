/* Who may be answered. */
#ifndef STRATA_SERVER_GUARD_H
#define STRATA_SERVER_GUARD_H

#include "server/exchange.h"

/* False, with an answer, for a request that lacks the token or that a web page made. */
bool guard_admits(struct exchange *exchange);

#endif
