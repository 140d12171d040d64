/* Prometheus remote write 1.0: a WriteRequest in protobuf, compressed as one snappy block. */
#ifndef STRATA_FORWARD_WIRE_H
#define STRATA_FORWARD_WIRE_H

#include "schema/schema.h"

/* Replace `out` with the label fields of a TimeSeries: legal, sorted and distinct. `text` is the
 * canonical spelling, and `suffix` goes after its metric. */
strata_status wire_labels(const struct schema_forward *forward, const char *text,
                          const char *suffix, struct buffer *out, strata_error *err);

/* Append one sample field. */
void wire_sample(struct buffer *samples, int64_t time_ms, uint64_t bits);

/* Append to a request the TimeSeries with these fields. */
void wire_series(struct buffer *request, struct reader labels, const struct buffer *samples);

/* Replace `out` with the body that carries a request. */
strata_status wire_compress(const struct buffer *request, struct buffer *out, strata_error *err);

#endif
