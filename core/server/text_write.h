/* Bodies of Prometheus text and of line protocol. */
#ifndef STRATA_SERVER_TEXT_WRITE_H
#define STRATA_SERVER_TEXT_WRITE_H

#include "server/exchange.h"

/* Whether the headers allow the body to be stored as it comes. */
bool text_write_may_stream(const struct exchange *exchange);

/* Store the whole lines of the body so far, if they are enough and it is plain text, and drop them
 * from it. The exchange is answered only if that fails. */
void text_write_piece(struct exchange *exchange);

#endif
