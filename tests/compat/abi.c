/* The released binary interface. This file does not compile or link if any of it changes. Add a
 * line for each new name; never change or remove one. Offsets and sizes are those of 64-bit
 * machines. */
#include <strata.h>
#include <strata_block.h>
#include <strata_codec.h>
#include <strata_curl.h>
#include <strata_lua.h>

#define HOLDS(fact, name) _Static_assert(fact, name " breaks the released interface")
#define PLACED(fact) (sizeof(void *) != 8 || (fact))
#define IS(thing, type) __builtin_types_compatible_p(__typeof__(thing), type)

#define VALUE(name, value) HOLDS((name) == (value), #name)
#define LIMIT(name, value) HOLDS((name) >= (value), #name)
#define FIXED(name, size) HOLDS(PLACED(sizeof(name) == (size)), #name)
#define GROWS(name, size) HOLDS(PLACED(sizeof(name) >= (size)), #name)
#define STARTS(name, initializer) const name initial_##name = initializer
#define FIELD(name, field, offset, type)                                             \
    HOLDS(IS(((name *)0)->field, type) && PLACED(offsetof(name, field) == (offset)), \
          #name "." #field)
#define CALLBACK(name, type) HOLDS(IS(name, type), #name)
#define FUNCTION(name, type)      \
    HOLDS(IS(name, type), #name); \
    void (*const linked_##name)(void) = (void (*)(void))(name)

VALUE(STRATA_OK, 0);
VALUE(STRATA_DONE, 1);
VALUE(STRATA_REFUSED, 2);
VALUE(STRATA_INVALID, 3);
VALUE(STRATA_SCHEMA, 4);
VALUE(STRATA_NOT_FOUND, 5);
VALUE(STRATA_BUSY, 6);
VALUE(STRATA_READ_ONLY, 7);
VALUE(STRATA_IO, 8);
VALUE(STRATA_FULL, 9);
VALUE(STRATA_CORRUPT, 10);
VALUE(STRATA_NO_MEMORY, 11);
VALUE(STRATA_LIMIT, 12);
VALUE(STRATA_CANCELLED, 13);
VALUE(STRATA_UNSUPPORTED, 14);
VALUE(STRATA_EVALUATION, 15);
VALUE(STRATA_TIMEOUT, 16);
VALUE(STRATA_FLOAT, 0);
VALUE(STRATA_INTEGER, 1);
VALUE(STRATA_BOOLEAN, 2);
VALUE(STRATA_TEXT, 3);
VALUE(STRATA_EVENT, 4);
VALUE(STRATA_UNKNOWN, 255);
VALUE(STRATA_ALERT_PENDING, 0);
VALUE(STRATA_ALERT_FIRING, 1);
VALUE(STRATA_ALERT_RESOLVED, 2);
VALUE(STRATA_LOG_ERROR, 0);
VALUE(STRATA_LOG_WARNING, 1);
VALUE(STRATA_LOG_INFO, 2);
VALUE(STRATA_OPEN_READ_ONLY, 1);
VALUE(STRATA_OPEN_EXISTING, 2);
VALUE(STRATA_OPEN_SYNC, 4);
VALUE(STRATA_OPEN_MANUAL, 8);
VALUE(STRATA_OPEN_WATCH, 16);
VALUE(STRATA_OPEN_NO_CONTROL, 32);
VALUE(STRATA_OPEN_ATTACH, 64);
VALUE(STRATA_OPEN_JOBS, 128);
VALUE(STRATA_STORED, 0);
VALUE(STRATA_STORED_IN_TIERS, 1);
VALUE(STRATA_DROPPED, 2);
VALUE(STRATA_REFUSED_FUTURE, 16);
VALUE(STRATA_REFUSED_EXPIRED, 17);
VALUE(STRATA_REFUSED_RESEND, 18);
VALUE(STRATA_REFUSED_TYPE, 19);
VALUE(STRATA_REFUSED_MAX_SERIES, 20);
VALUE(STRATA_REFUSED_VALUE, 21);
VALUE(STRATA_HAS_COUNT, 1);
VALUE(STRATA_HAS_SUM, 2);
VALUE(STRATA_HAS_AVG, 4);
VALUE(STRATA_HAS_MIN, 8);
VALUE(STRATA_HAS_MAX, 16);
VALUE(STRATA_HAS_FIRST, 32);
VALUE(STRATA_HAS_LAST, 64);
VALUE(STRATA_QUERY_STALE, 1);
VALUE(STRATA_QUERY_EXPLAIN, 2);
VALUE(STRATA_QUERY_HINT, 4);
VALUE(STRATA_ROW_RESIZED, 1);
VALUE(STRATA_ROW_APPROXIMATE, 2);
VALUE(STRATA_RESULT_ROWS, 0);
VALUE(STRATA_RESULT_SCALAR, 1);
VALUE(STRATA_RESULT_STRING, 2);
VALUE(STRATA_RESULT_VECTOR, 3);
VALUE(STRATA_RESULT_MATRIX, 4);
VALUE(STRATA_DRY_RUN, 1);
VALUE(STRATA_PURGE, 2);
VALUE(STRATA_ONLY_ROLLUP, 4);
VALUE(STRATA_ONLY_COMPACT, 8);
VALUE(STRATA_ONLY_EXPIRE, 16);
VALUE(STRATA_CODEC_AUTO, 0);
VALUE(STRATA_CODEC_PLAIN, 1);
VALUE(STRATA_CODEC_SIMPLE8B, 2);
VALUE(STRATA_CODEC_DELTA_OF_DELTA, 3);
VALUE(STRATA_CODEC_GORILLA, 4);
VALUE(STRATA_CODEC_DECIMAL, 5);
VALUE(STRATA_CODEC_DICTIONARY, 6);
VALUE(STRATA_CODEC_BOOLEAN, 7);
VALUE(STRATA_CODEC_UUID, 8);
VALUE(STRATA_FORWARD, 0);
VALUE(STRATA_REVERSE, 1);
VALUE(STRATA_TIMELESS_AVG, 1);
VALUE(STRATA_TIMELESS_MIN, 2);
VALUE(STRATA_TIMELESS_MAX, 4);
VALUE(STRATA_TIMELESS_COUNT, 8);
VALUE(STRATA_TIMELESS_SUM, 16);
VALUE(STRATA_TIMELESS_LAST, 32);
VALUE(STRATA_TIMELESS_ALL, 63);
VALUE(STRATA_TIME_MIN, INT64_MIN);
VALUE(STRATA_TIME_MAX, INT64_MAX);
VALUE(STRATA_TIME_LIMIT, INT64_C(1) << 61);
VALUE(STRATA_FORMAT_SIZE, 48);
LIMIT(STRATA_MAX_NAME_BYTES, 1024);
LIMIT(STRATA_MAX_LABEL_VALUE_BYTES, 16384);
LIMIT(STRATA_MAX_LABELS, 256);
LIMIT(STRATA_MAX_SERIES_BYTES, 65536);
LIMIT(STRATA_MAX_TEXT_BYTES, 16384);
LIMIT(STRATA_MAX_BATCH_POINTS, 16777216);
LIMIT(STRATA_MAX_BATCH_TEXT_BYTES, 268435456);
LIMIT(STRATA_MAX_QUERY_BYTES, 1048576);
LIMIT(STRATA_MAX_AGGREGATES, 64);
LIMIT(STRATA_MAX_GROUP_LABELS, 128);
LIMIT(STRATA_VECTOR_MAX_ROWS, 16777216);
VALUE(STRATA_TIMELESS_MAX_BUCKETS, 65535);
LIMIT(STRATA_STREAM_BLOCK_VERSION, 1);

FIXED(strata_error, 1024);
FIELD(strata_error, status, 0, strata_status);
FIELD(strata_error, message, 4, char[1020]);

FIXED(strata_value, 8);
FIELD(strata_value, number, 0, double);
FIELD(strata_value, integer, 0, int64_t);
FIELD(strata_value, text, 0, const char *);

FIXED(strata_scalar, 16);
FIELD(strata_scalar, type, 0, strata_type);
FIELD(strata_scalar, value, 8, strata_value);

FIXED(strata_label, 16);
FIELD(strata_label, name, 0, const char *);
FIELD(strata_label, value, 8, const char *);

FIXED(strata_bytes, 16);
FIELD(strata_bytes, data, 0, uint8_t *);
FIELD(strata_bytes, size, 8, size_t);

GROWS(strata_call, 1056);
FIELD(strata_call, arguments, 0, const strata_scalar *);
FIELD(strata_call, count, 8, size_t);
FIELD(strata_call, result, 16, strata_scalar);
FIELD(strata_call, text, 32, char[1024]);

FIXED(strata_function, 16);
FIELD(strata_function, name, 0, const char *);
FIELD(strata_function, run, 8, strata_status (*)(void *, strata_call *));

GROWS(strata_alert, 56);
FIELD(strata_alert, name, 0, const char *);
FIELD(strata_alert, series, 8, const char *);
FIELD(strata_alert, labels, 16, const strata_label *);
FIELD(strata_alert, label_count, 24, size_t);
FIELD(strata_alert, state, 32, strata_alert_state);
FIELD(strata_alert, since_ms, 40, int64_t);
FIELD(strata_alert, value, 48, double);

GROWS(strata_post, 1120);
FIELD(strata_post, url, 0, const char *);
FIELD(strata_post, headers, 8, const char *const *);
FIELD(strata_post, header_count, 16, size_t);
FIELD(strata_post, ca_file, 24, const char *);
FIELD(strata_post, body, 32, const void *);
FIELD(strata_post, body_size, 40, size_t);
FIELD(strata_post, timeout_ms, 48, int64_t);
FIELD(strata_post, is_cancelled, 56, int (*)(struct strata_post *));
FIELD(strata_post, status, 64, int);
FIELD(strata_post, retry_after_ms, 72, int64_t);
FIELD(strata_post, message, 80, char[1024]);
FIELD(strata_post, session, 1104, void *);
FIELD(strata_post, end_session, 1112, void (*)(void *));

GROWS(strata_options, 96);
STARTS(strata_options, STRATA_OPTIONS_INIT);
FIELD(strata_options, size, 0, size_t);
FIELD(strata_options, flags, 8, uint64_t);
FIELD(strata_options, schema_path, 16, const char *);
FIELD(strata_options, schema_text, 24, const char *);
FIELD(strata_options, head_bytes, 32, uint64_t);
FIELD(strata_options, log, 40, strata_log_fn);
FIELD(strata_options, clock, 48, strata_clock_fn);
FIELD(strata_options, context, 56, void *);
FIELD(strata_options, functions, 64, const strata_function *);
FIELD(strata_options, function_count, 72, size_t);
FIELD(strata_options, alert, 80, strata_alert_fn);
FIELD(strata_options, transport, 88, strata_transport_fn);

FIXED(strata_point, 32);
FIELD(strata_point, series, 0, strata_series *);
FIELD(strata_point, time_ms, 8, int64_t);
FIELD(strata_point, value, 16, strata_value);
FIELD(strata_point, type, 24, strata_type);

FIXED(strata_bucket, 72);
FIELD(strata_bucket, start_ms, 0, int64_t);
FIELD(strata_bucket, has, 8, uint64_t);
FIELD(strata_bucket, count, 16, int64_t);
FIELD(strata_bucket, sum, 24, double);
FIELD(strata_bucket, avg, 32, double);
FIELD(strata_bucket, min, 40, double);
FIELD(strata_bucket, max, 48, double);
FIELD(strata_bucket, first, 56, double);
FIELD(strata_bucket, last, 64, double);

GROWS(strata_query, 88);
STARTS(strata_query, STRATA_QUERY_INIT);
FIELD(strata_query, size, 0, size_t);
FIELD(strata_query, selector, 8, const char *);
FIELD(strata_query, from_ms, 16, int64_t);
FIELD(strata_query, to_ms, 24, int64_t);
FIELD(strata_query, step, 32, const char *);
FIELD(strata_query, aggregates, 40, const char *);
FIELD(strata_query, by, 48, const char *);
FIELD(strata_query, source, 56, const char *);
FIELD(strata_query, flags, 64, uint64_t);
FIELD(strata_query, progress, 72, strata_progress_fn);
FIELD(strata_query, context, 80, void *);

FIXED(strata_column, 32);
FIELD(strata_column, name, 0, const char *);
FIELD(strata_column, numbers, 8, const double *);
FIELD(strata_column, values, 16, const strata_value *);
FIELD(strata_column, types, 24, const uint8_t *);

GROWS(strata_rows, 88);
FIELD(strata_rows, series, 0, const char *);
FIELD(strata_rows, name, 8, const char *);
FIELD(strata_rows, labels, 16, const strata_label *);
FIELD(strata_rows, label_count, 24, size_t);
FIELD(strata_rows, type, 32, strata_type);
FIELD(strata_rows, first, 36, int);
FIELD(strata_rows, count, 40, size_t);
FIELD(strata_rows, times_ms, 48, const int64_t *);
FIELD(strata_rows, widths_ms, 56, const int64_t *);
FIELD(strata_rows, flags, 64, const uint8_t *);
FIELD(strata_rows, columns, 72, const strata_column *);
FIELD(strata_rows, column_count, 80, size_t);

GROWS(strata_promql, 88);
STARTS(strata_promql, STRATA_PROMQL_INIT);
FIELD(strata_promql, size, 0, size_t);
FIELD(strata_promql, expression, 8, const char *);
FIELD(strata_promql, from_ms, 16, int64_t);
FIELD(strata_promql, to_ms, 24, int64_t);
FIELD(strata_promql, step_ms, 32, int64_t);
FIELD(strata_promql, lookback_ms, 40, int64_t);
FIELD(strata_promql, timeout_ms, 48, int64_t);
FIELD(strata_promql, max_samples, 56, uint64_t);
FIELD(strata_promql, flags, 64, uint64_t);
FIELD(strata_promql, progress, 72, strata_progress_fn);
FIELD(strata_promql, context, 80, void *);

GROWS(strata_maintenance, 56);
STARTS(strata_maintenance, STRATA_MAINTENANCE_INIT);
FIELD(strata_maintenance, size, 0, size_t);
FIELD(strata_maintenance, flags, 8, uint64_t);
FIELD(strata_maintenance, compaction, 16, const char *);
FIELD(strata_maintenance, from_ms, 24, int64_t);
FIELD(strata_maintenance, to_ms, 32, int64_t);
FIELD(strata_maintenance, progress, 40, strata_progress_fn);
FIELD(strata_maintenance, context, 48, void *);

GROWS(strata_vector, 40);
FIELD(strata_vector, codec, 0, strata_codec);
FIELD(strata_vector, type, 4, strata_type);
FIELD(strata_vector, count, 8, size_t);
FIELD(strata_vector, null_count, 16, size_t);
FIELD(strata_vector, values, 24, const strata_value *);
FIELD(strata_vector, nulls, 32, const uint8_t *);

FIXED(strata_timeless_bucket, 56);
FIELD(strata_timeless_bucket, start_s, 0, int64_t);
FIELD(strata_timeless_bucket, avg, 8, double);
FIELD(strata_timeless_bucket, min, 16, double);
FIELD(strata_timeless_bucket, max, 24, double);
FIELD(strata_timeless_bucket, count, 32, int64_t);
FIELD(strata_timeless_bucket, sum, 40, double);
FIELD(strata_timeless_bucket, last, 48, double);

GROWS(strata_timeless_chunk, 24);
FIELD(strata_timeless_chunk, aggregates, 0, unsigned int);
FIELD(strata_timeless_chunk, count, 8, size_t);
FIELD(strata_timeless_chunk, buckets, 16, const strata_timeless_bucket *);

GROWS(strata_stream_head, 72);
STARTS(strata_stream_head, STRATA_STREAM_HEAD_INIT);
FIELD(strata_stream_head, size, 0, size_t);
FIELD(strata_stream_head, name, 8, const char *);
FIELD(strata_stream_head, query, 16, const char *);
FIELD(strata_stream_head, step, 24, const char *);
FIELD(strata_stream_head, timezone, 32, const char *);
FIELD(strata_stream_head, by, 40, const char *const *);
FIELD(strata_stream_head, by_count, 48, size_t);
FIELD(strata_stream_head, columns, 56, const char *const *);
FIELD(strata_stream_head, column_count, 64, size_t);

CALLBACK(strata_alert_fn, void (*)(void *, const strata_alert *));
CALLBACK(strata_transport_fn, void (*)(void *, strata_post *));
CALLBACK(strata_log_fn, void (*)(void *, strata_log_level, const char *));
CALLBACK(strata_clock_fn, int64_t (*)(void *));
CALLBACK(strata_progress_fn, int (*)(void *, const char *, uint64_t, uint64_t));

FUNCTION(strata_version, const char *(void));
FUNCTION(strata_status_name, const char *(strata_status));
FUNCTION(strata_bytes_free, void(strata_bytes *));
FUNCTION(strata_report_text, const char *(const strata_report *));
FUNCTION(strata_report_count, size_t(const strata_report *));
FUNCTION(strata_report_fact,
         const char *(const strata_report *, size_t, strata_type *, strata_value *));
FUNCTION(strata_report_integer, int64_t(const strata_report *, const char *, int64_t));
FUNCTION(strata_report_free, void(strata_report *));
FUNCTION(strata_open,
         strata_status(const char *, const strata_options *, strata_db **, strata_error *));
FUNCTION(strata_close, strata_status(strata_db *, strata_error *));
FUNCTION(strata_refresh, strata_status(strata_db *, strata_error *));
FUNCTION(strata_now, int64_t(strata_db *));
FUNCTION(strata_series_resolve,
         strata_status(strata_db *, const char *, strata_series **, strata_error *));
FUNCTION(strata_series_resolve_labels,
         strata_status(strata_db *, const char *, const strata_label *, size_t, strata_series **,
                       strata_error *));
FUNCTION(strata_series_release, void(strata_db *, strata_series *));
FUNCTION(strata_series_text, const char *(const strata_series *));
FUNCTION(strata_write_batch,
         strata_status(strata_db *, const strata_point *, size_t, uint8_t *, strata_error *));
FUNCTION(strata_write_check,
         strata_status(strata_db *, const strata_point *, size_t, uint8_t *, strata_error *));
FUNCTION(strata_write, strata_status(strata_db *, const char *, int64_t, double, strata_error *));
FUNCTION(strata_observe, strata_status(strata_db *, const char *, int64_t, double, strata_error *));
FUNCTION(strata_outcome_describe,
         const char *(strata_db *, const strata_point *, strata_outcome, char *, size_t));
FUNCTION(strata_flush, strata_status(strata_db *, strata_error *));
FUNCTION(strata_counter_get,
         strata_status(strata_db *, const char *, strata_counter **, strata_error *));
FUNCTION(strata_gauge_get,
         strata_status(strata_db *, const char *, strata_gauge **, strata_error *));
FUNCTION(strata_histogram_get, strata_status(strata_db *, const char *, const double *, size_t,
                                             strata_histogram **, strata_error *));
FUNCTION(strata_counter_add, void(strata_counter *, double));
FUNCTION(strata_gauge_set, void(strata_gauge *, double));
FUNCTION(strata_gauge_add, void(strata_gauge *, double));
FUNCTION(strata_histogram_observe, void(strata_histogram *, double));
FUNCTION(strata_counter_release, void(strata_db *, strata_counter *));
FUNCTION(strata_gauge_release, void(strata_db *, strata_gauge *));
FUNCTION(strata_histogram_release, void(strata_db *, strata_histogram *));
FUNCTION(strata_instruments_sample, strata_status(strata_db *, strata_error *));
FUNCTION(strata_instruments_interval, strata_status(strata_db *, int64_t, strata_error *));
FUNCTION(strata_instruments_health, strata_status(strata_db *, int, strata_error *));
FUNCTION(strata_import_buckets,
         strata_status(strata_db *, strata_series *, int64_t, const strata_bucket *, size_t,
                       uint64_t, strata_report **, strata_error *));
FUNCTION(strata_history_save,
         strata_status(strata_db *, const char *, strata_bytes *, strata_error *));
FUNCTION(strata_history_restore, strata_status(strata_db *, strata_series *, const void *, size_t,
                                               uint64_t, strata_error *));
FUNCTION(strata_cursor_open,
         strata_status(strata_db *, const strata_query *, strata_cursor **, strata_error *));
FUNCTION(strata_cursor_next, strata_status(strata_cursor *, const strata_rows **, strata_error *));
FUNCTION(strata_cursor_column, const char *(const strata_cursor *, size_t));
FUNCTION(strata_cursor_warning, const char *(strata_cursor *, size_t));
FUNCTION(strata_cursor_explain, const char *(strata_cursor *));
FUNCTION(strata_cursor_close, void(strata_cursor *));
FUNCTION(strata_cursor_open_latest,
         strata_status(strata_db *, const char *, strata_cursor **, strata_error *));
FUNCTION(strata_latest,
         strata_status(strata_db *, const char *, int64_t *, double *, strata_error *));
FUNCTION(strata_cursor_open_promql,
         strata_status(strata_db *, const strata_promql *, strata_cursor **, strata_error *));
FUNCTION(strata_cursor_result, strata_result(const strata_cursor *));
FUNCTION(strata_list_metrics,
         strata_status(strata_db *, const char *, strata_list **, strata_error *));
FUNCTION(strata_list_series,
         strata_status(strata_db *, const char *, strata_list **, strata_error *));
FUNCTION(strata_list_labels,
         strata_status(strata_db *, const char *, strata_list **, strata_error *));
FUNCTION(strata_list_label_values,
         strata_status(strata_db *, const char *, const char *, strata_list **, strata_error *));
FUNCTION(strata_list_count, size_t(const strata_list *));
FUNCTION(strata_list_item, const char *(const strata_list *, size_t));
FUNCTION(strata_list_free, void(strata_list *));
FUNCTION(strata_maintain,
         strata_status(strata_db *, const strata_maintenance *, strata_report **, strata_error *));
FUNCTION(strata_reload, strata_status(strata_db *, const char *, const char *, uint64_t,
                                      strata_report **, strata_error *));
FUNCTION(strata_schema_check,
         strata_status(const char *, const char *, strata_report **, strata_error *));
FUNCTION(strata_delete, strata_status(strata_db *, const char *, int64_t, int64_t, uint64_t,
                                      strata_report **, strata_error *));
FUNCTION(strata_backup, strata_status(strata_db *, const char *, strata_report **, strata_error *));
FUNCTION(strata_verify, strata_status(strata_db *, strata_report **, strata_error *));
FUNCTION(strata_repair,
         strata_status(const char *, const char *, strata_report **, strata_error *));
FUNCTION(strata_info, strata_status(strata_db *, const char *, strata_report **, strata_error *));
FUNCTION(strata_due_run, strata_status(strata_db *, strata_report **, strata_error *));
FUNCTION(strata_due_time, strata_status(strata_db *, int64_t *, strata_error *));
FUNCTION(strata_due_descriptor, strata_status(strata_db *, int *, strata_error *));
FUNCTION(strata_alerts_list, strata_status(strata_db *, strata_alerts **, strata_error *));
FUNCTION(strata_alerts_count, size_t(const strata_alerts *));
FUNCTION(strata_alerts_item, const strata_alert *(const strata_alerts *, size_t));
FUNCTION(strata_alerts_free, void(strata_alerts *));
FUNCTION(strata_time_parse, strata_status(strata_db *, const char *, int64_t *, strata_error *));
FUNCTION(strata_time_format, size_t(int64_t, char *));
FUNCTION(strata_number_format, size_t(double, char *));
FUNCTION(strata_codec_name, const char *(strata_codec));
FUNCTION(strata_compressor_open,
         strata_status(strata_codec, strata_type, strata_compressor **, strata_error *));
FUNCTION(strata_compressor_append,
         strata_status(strata_compressor *, strata_value, strata_error *));
FUNCTION(strata_compressor_append_null, strata_status(strata_compressor *, strata_error *));
FUNCTION(strata_compressor_finish,
         strata_status(strata_compressor *, strata_bytes *, strata_error *));
FUNCTION(strata_compressor_close, void(strata_compressor *));
FUNCTION(strata_vector_decode,
         strata_status(const void *, size_t, strata_vector **, strata_error *));
FUNCTION(strata_vector_free, void(strata_vector *));
FUNCTION(strata_iterator_open,
         strata_status(const void *, size_t, strata_direction, strata_iterator **, strata_error *));
FUNCTION(strata_iterator_type, strata_type(const strata_iterator *));
FUNCTION(strata_iterator_next, strata_status(strata_iterator *, strata_value *, int *));
FUNCTION(strata_iterator_close, void(strata_iterator *));
FUNCTION(strata_timeless_encode, strata_status(const strata_timeless_bucket *, size_t, unsigned int,
                                               int, strata_bytes *, strata_error *));
FUNCTION(strata_timeless_merge,
         strata_status(const void *, size_t, const strata_timeless_bucket *, size_t, unsigned int,
                       int, strata_bytes *, strata_error *));
FUNCTION(strata_timeless_decode,
         strata_status(const void *, size_t, strata_timeless_chunk **, strata_error *));
FUNCTION(strata_timeless_free, void(strata_timeless_chunk *));
FUNCTION(strata_timeless_count, strata_status(const void *, size_t, size_t *, strata_error *));
FUNCTION(strata_stream_builder_new, strata_status(strata_stream_builder **, strata_error *));
FUNCTION(strata_stream_builder_free, void(strata_stream_builder *));
FUNCTION(strata_stream_builder_add_stream,
         strata_status(strata_stream_builder *, const strata_stream_head *, strata_error *));
FUNCTION(strata_stream_builder_add_row,
         strata_status(strata_stream_builder *, const strata_scalar *, int64_t, int64_t, uint64_t,
                       const strata_scalar *, strata_error *));
FUNCTION(strata_stream_builder_add_from_store,
         strata_status(strata_stream_builder *, strata_db *, const char *, int64_t, int64_t,
                       strata_error *));
FUNCTION(strata_stream_builder_encode,
         strata_status(strata_stream_builder *, const void **, size_t *, strata_error *));
FUNCTION(strata_stream_block_decode,
         strata_status(const void *, size_t, strata_stream_block **, strata_error *));
FUNCTION(strata_stream_block_free, void(strata_stream_block *));
FUNCTION(strata_stream_block_head, const strata_stream_head *(const strata_stream_block *, size_t));
FUNCTION(strata_stream_block_group_count, size_t(const strata_stream_block *, size_t));
FUNCTION(strata_stream_block_group,
         strata_status(strata_stream_block *, size_t, size_t, const strata_scalar **,
                       const strata_rows **, strata_error *));
FUNCTION(luaopen_strata, int(struct lua_State *));
FUNCTION(strata_lua_push, void(struct lua_State *, strata_db *));
FUNCTION(strata_lua_revoke, void(struct lua_State *, strata_db *));
FUNCTION(strata_curl_post, void(void *, strata_post *));

int main(void)
{
    return 0;
}
