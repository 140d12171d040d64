/* Stream blocks: what goes in comes out, damage is an error, and they are small. */
#include <math.h>
#include <strata_block.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "rig.h"

static strata_stream_builder *builder;
static const void *bytes;
static size_t size;
static uint64_t seed;

static int set_up(void **state)
{
    seed = 1;
    return strata_stream_builder_new(&builder, NULL) != STRATA_OK || rig_set_up(state);
}

static int tear_down(void **state)
{
    strata_stream_builder_free(builder);
    return rig_tear_down(state);
}

static uint64_t draw(uint64_t below)
{
    seed++;
    return XXH64(&seed, sizeof seed, 0) % below;
}

static double uniform(void)
{
    return ((double)draw(UINT64_C(1) << 52) + 0.5) / 0x1p52;
}

static strata_scalar integer(int64_t value)
{
    return (strata_scalar){STRATA_INTEGER, {.integer = value}};
}

static strata_scalar number(double value)
{
    return (strata_scalar){STRATA_FLOAT, {value}};
}

static strata_scalar text(const char *value)
{
    return (strata_scalar){STRATA_TEXT, {.text = value}};
}

static const char *const COLUMNS[] = {"count", "avg", "per_second", "rate", "sum", "increase"};

static void begin(const char *name, const char *step, const char *zone, size_t columns)
{
    strata_stream_head head = STRATA_STREAM_HEAD_INIT;
    head.name = name;
    head.query = "request_ms";
    head.step = step;
    head.timezone = zone;
    head.by = (const char *[]){"service"};
    head.by_count = 1;
    head.columns = COLUMNS;
    head.column_count = columns;
    assert_ok(strata_stream_builder_add_stream(builder, &head, &err));
}

static strata_status add(strata_scalar key, int64_t time_ms, const strata_scalar *cells)
{
    return strata_stream_builder_add_row(builder, &key, time_ms, 0, 0, cells, &err);
}

static strata_stream_block *round_trip(void)
{
    strata_stream_block *block;
    assert_ok(strata_stream_builder_encode(builder, &bytes, &size, &err));
    assert_ok(strata_stream_block_decode(bytes, size, &block, &err));
    return block;
}

/* ---- Random streams ---- */

struct shape {
    const char *name, *step, *zone;
    int64_t spacing_ms; /* of the rows, which are steps only if this is a whole number of them */
    size_t groups, rows, columns;
};

struct made {
    int64_t time_ms, width_ms;
    unsigned flags;
    strata_scalar cells[6];
};

static strata_scalar key_of(size_t group)
{
    const strata_scalar keys[] = {integer(1),        number(1),
                                  text("1"),         {STRATA_BOOLEAN, {.integer = 1}},
                                  text("é\"\n"),     {STRATA_UNKNOWN, {0}},
                                  integer(INT64_MIN)};
    return keys[group];
}

static struct made make_row(const struct shape *shape, size_t group, size_t row)
{
    seed = (group << 32) + row * 64;
    int64_t count = (int64_t)draw(1000) + 1;
    double sum = (double)draw(1000000) / 100;
    struct made made = {START + ((int64_t)(row * 2 + draw(2)) - 9) * shape->spacing_ms,
                        MINUTE,
                        draw(9) == 0 ? STRATA_ROW_APPROXIMATE : 0,
                        {integer(count), number(sum / (double)count), number((double)count / 60),
                         number(sum / 60), number(sum), number(sum)}};
    if (draw(20) == 0) {
        made.width_ms = 45 * SECOND;
        made.time_ms += 7;
    }
    const strata_scalar odd[] = {
        number(-0.0),   number(INFINITY),   {STRATA_FLOAT, {.integer = 0x7ff0000000000002}},
        integer(0),     integer(INT64_MAX), {STRATA_UNKNOWN, {0}},
        text("a word"), text(""),           {STRATA_BOOLEAN, {.integer = 0}}};
    if (draw(10) == 0)
        made.cells[draw(6)] = odd[draw(9)];
    return made;
}

static void assert_cell(strata_type type, strata_value value, strata_scalar wanted)
{
    assert_int_equal(type, wanted.type);
    if (type == STRATA_TEXT)
        assert_string_equal(value.text, wanted.value.text);
    else if (type != STRATA_UNKNOWN)
        assert_int_equal(value.integer, wanted.value.integer);
}

static void add_shape(const struct shape *shape)
{
    begin(shape->name, shape->step, shape->zone, shape->columns);
    for (size_t row = shape->rows; row-- > 0;) {
        for (size_t group = 0; group < shape->groups; group++) {
            struct made made = make_row(shape, group, row);
            strata_scalar key = key_of(group);
            assert_ok(strata_stream_builder_add_row(builder, &key, made.time_ms, made.width_ms,
                                                    made.flags, made.cells, &err));
        }
    }
}

static void check_shape(strata_stream_block *block, size_t stream, const struct shape *shape)
{
    const strata_scalar *keys;
    const strata_rows *rows;
    assert_string_equal(strata_stream_block_head(block, stream)->name, shape->name);
    assert_string_equal(strata_stream_block_head(block, stream)->query, "request_ms");
    for (size_t group = 0; group < shape->groups; group++) {
        assert_ok(strata_stream_block_group(block, stream, group, &keys, &rows, &err));
        assert_cell(keys->type, keys->value, key_of(group));
        assert_int_equal(rows->count, shape->rows);
        for (size_t row = 0; row < shape->rows; row++) {
            struct made made = make_row(shape, group, row);
            bool resized = made.width_ms != MINUTE || shape->zone != NULL;
            assert_int_equal(rows->times_ms[row], made.time_ms);
            assert_int_equal(rows->widths_ms[row], made.width_ms);
            assert_int_equal(rows->flags[row], made.flags | (resized ? STRATA_ROW_RESIZED : 0));
            for (size_t i = 0; i < shape->columns; i++)
                assert_cell(rows->columns[i].types[row], rows->columns[i].values[row],
                            made.cells[i]);
        }
    }
    assert_int_equal(strata_stream_block_group(block, stream, shape->groups, NULL, &rows, &err),
                     STRATA_DONE);
}

static void every_cell_comes_back_exactly(void **state)
{
    (void)state;
    static const struct shape shapes[] = {
        {"dense", "1m", NULL, MINUTE, 7, 60, 6},     {"no sum", "1m", NULL, MINUTE, 3, 200, 4},
        {"sparse", "1m", NULL, 400 * DAY, 5, 20, 2}, {"paged", "1m", NULL, MINUTE, 2, 9000, 2},
        {"empty", "1m", NULL, MINUTE, 0, 0, 1},      {"odd", "1d", "Asia/Tokyo", HOUR, 1, 3, 1},
    };
    for (size_t i = 0; i < 6; i++)
        add_shape(&shapes[i]);
    strata_stream_block *block = round_trip();
    for (size_t i = 0; i < 6; i++)
        check_shape(block, i, &shapes[i]);
    assert_null(strata_stream_block_head(block, 6));
    strata_stream_block_free(block);
}

static void calendar_steps_keep_their_widths(void **state)
{
    (void)state;
    strata_scalar one = integer(1);
    begin("days", "1d", "Europe/Berlin", 1);
    assert_ok(add(text("a"), at("2024-03-31T00:00:00+01:00"), &one));
    assert_ok(add(text("a"), at("2024-10-27T00:00:00+02:00"), &one));
    assert_fails(add(text("b"), at("2024-04-01"), &one), STRATA_INVALID,
                 "not the start of a step: 2024-03-31T22:00:00Z is");
    strata_stream_block *block = round_trip();
    const strata_rows *rows;
    assert_int_equal(strata_stream_block_group_count(block, 0), 1);
    assert_ok(strata_stream_block_group(block, 0, 0, NULL, &rows, &err));
    assert_string_equal(rows->series, "days{service=\"a\"}");
    assert_int_equal(rows->times_ms[1], at("2024-10-27T00:00:00+02:00"));
    assert_int_equal(rows->widths_ms[0], 23 * HOUR);
    assert_int_equal(rows->widths_ms[1], 25 * HOUR);
    assert_int_equal(rows->flags[0] | rows->flags[1], 0);
    strata_stream_block_free(block);

    assert_ok(add(text("a"), at("2024-03-31T00:00:00+01:00"), &one));
    assert_fails(strata_stream_builder_encode(builder, &bytes, &size, &err), STRATA_INVALID,
                 "two rows at 2024-03-30T23:00:00Z");
}

/* ---- Damage ---- */

static strata_status read_through(const uint8_t *damaged, size_t length)
{
    strata_stream_block *block;
    const strata_rows *rows;
    strata_status status = strata_stream_block_decode(damaged, length, &block, &err);
    for (size_t stream = 0; strata_stream_block_head(block, stream) != NULL; stream++)
        for (size_t group = 0; group < strata_stream_block_group_count(block, stream); group++)
            assert_ok(strata_stream_block_group(block, stream, group, NULL, &rows, &err));
    strata_stream_block_free(block);
    return status;
}

static void damage_is_an_error(void **state)
{
    (void)state;
    add_shape(&(struct shape){"a", "1m", NULL, MINUTE, 7, 20, 4});
    strata_stream_block_free(round_trip());
    uint8_t copy[8192];
    assert_in_range(size, 100, sizeof copy);
    int malformed = 0;
    for (size_t i = 0; i < size; i++) {
        assert_int_not_equal(read_through(bytes, i), STRATA_OK);
        for (int bit = 0; bit < 8; bit++) {
            memcpy(copy, bytes, size);
            copy[i] ^= (uint8_t)(1 << bit);
            strata_status status = read_through(copy, size);
            assert_int_equal(status, i < 4    ? STRATA_INVALID
                                     : i == 4 ? STRATA_UNSUPPORTED
                                              : STRATA_CORRUPT);

            /* As from a faulty writer: the checksum holds, and the rest must be checked. */
            uint64_t checksum = XXH64(copy, size - 8, 0);
            for (size_t k = 0; k < 8; k++)
                copy[size - 8 + k] = (uint8_t)(checksum >> (8 * k));
            malformed += read_through(copy, size) == STRATA_CORRUPT;
        }
    }
    assert_true(malformed > 100);
}

/* ---- Sizes ---- */

enum {
    GROUPS = 40,
    BUCKETS = 60,
    MOST_EVENTS = 2500
};

/* The values of one bucket's events: a Poisson number of them, log-normal, with two decimals. */
static size_t draw_events(int group, strata_point *events)
{
    double mean = 50 + 1950.0 * (group * 17 % GROUPS) / (GROUPS - 1);
    size_t count = 0;
    double waited = -log(uniform());
    while (waited < mean && count < MOST_EVENTS) {
        double normal = sqrt(-2 * log(uniform())) * cos(2 * M_PI * uniform());
        events[count++].value.number = round(exp(4 + normal) * 100) / 100;
        waited -= log(uniform());
    }
    return count;
}

static void a_built_block_is_small(size_t columns, size_t limit)
{
    static strata_point events[MOST_EVENTS];
    begin("latency", "1m", NULL, columns);
    for (int group = 0; group < GROUPS; group++) {
        char name[32];
        snprintf(name, sizeof name, "service-%d", group);
        for (int bucket = 0; bucket < BUCKETS; bucket++) {
            size_t count = draw_events(group, events);
            double sum = 0;
            for (size_t i = 0; i < count; i++)
                sum += events[i].value.number;
            strata_scalar cells[] = {integer((int64_t)count), number(sum / (double)count)};
            assert_ok(add(text(name), START + bucket * MINUTE, cells));
        }
    }
    strata_stream_block_free(round_trip());
    print_message("%zu bytes\n", size);
    assert_in_range(size, 1, limit);
}

static void built_counts_take_under_5_kb(void **state)
{
    (void)state;
    a_built_block_is_small(1, 4999);
}

static void built_averages_take_under_14_kb(void **state)
{
    (void)state;
    a_built_block_is_small(2, 13999);
}

static void check_export(const char *stream, size_t limit, double events, double total)
{
    strata_stream_builder_free(builder);
    assert_ok(strata_stream_builder_new(&builder, &err));
    assert_ok(strata_stream_builder_add_from_store(builder, db, stream, STRATA_TIME_MIN,
                                                   STRATA_TIME_MAX, &err));
    strata_stream_block *block = round_trip();
    print_message("%zu bytes\n", size);
    assert_in_range(size, 1, limit);
    double found = 0;
    for (size_t group = 0; group < GROUPS; group++) {
        const strata_rows *rows;
        assert_ok(strata_stream_block_group(block, 0, group, NULL, &rows, &err));
        assert_int_equal(rows->count, BUCKETS);
        for (size_t i = 0; i < BUCKETS; i++) {
            events -= rows->columns[0].numbers[i];
            if (rows->column_count > 1)
                found += rows->columns[0].numbers[i] * rows->columns[1].numbers[i];
        }
    }
    assert_true(events == 0 && fabs(found - total) <= total * 1e-9);
    strata_stream_block_free(block);
}

static void exported_streams_are_as_small(void **state)
{
    (void)state;
    static strata_point events[MOST_EVENTS];
    now_ms = START + DAY;
    reopen(STRATA_OPEN_MANUAL,
           "for name, aggregate in pairs { counts = 'count', averages = 'avg' } do\n"
           "  stream(name) { from = 'ms', by = 'service', step = '1m', aggregates = aggregate }\n"
           "end");
    double count = 0;
    double total = 0;
    for (int group = 0; group < GROUPS; group++) {
        char name[48];
        strata_series *series;
        snprintf(name, sizeof name, "ms{service=\"service-%d\"}", group);
        assert_ok(strata_series_resolve(db, name, &series, &err));
        for (int bucket = 0; bucket < BUCKETS; bucket++) {
            size_t drawn = draw_events(group, events);
            for (size_t i = 0; i < drawn; i++) {
                events[i] = (strata_point){series, START + bucket * MINUTE + (int64_t)i,
                                           events[i].value, STRATA_EVENT};
                total += events[i].value.number;
            }
            count += (double)drawn;
            assert_ok(strata_write_batch(db, events, drawn, NULL, &err));
        }
    }
    maintain(db, STRATA_ONLY_ROLLUP);
    check_export("counts", 4999, count, 0);
    check_export("averages", 13999, count, total);
}

#define BLOCK_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BLOCK_TEST(every_cell_comes_back_exactly),
        BLOCK_TEST(calendar_steps_keep_their_widths),
        BLOCK_TEST(damage_is_an_error),
        BLOCK_TEST(built_counts_take_under_5_kb),
        BLOCK_TEST(built_averages_take_under_14_kb),
        BLOCK_TEST(exported_streams_are_as_small),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
