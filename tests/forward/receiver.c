/* The core comes first: the rig has a global that its parameters would shadow. */
#include "base/buffer.h"

#include <snappy-c.h>

#include "receiver.h"

struct receiver receiver;

static size_t capacity, told;
static struct buffer lines;

static struct reader field(struct reader *in, uint8_t tag)
{
    assert_int_equal(reader_byte(in), tag);
    size_t size = reader_varint(in);
    const uint8_t *bytes = reader_bytes(in, size);
    assert_false(in->failed);
    return reader_of(bytes, size);
}

static void take_text(struct reader in, char out[64])
{
    assert_in_range(reader_left(&in), 1, 63);
    snprintf(out, 64, "%.*s", (int)reader_left(&in), (const char *)in.at);
}

static void read_labels(struct reader *in, struct received *out)
{
    char metric[64] = "", last[64] = "", name[64], value[64];
    struct buffer labels = {0};
    while (reader_left(in) > 0 && *in->at == 0x0A) {
        struct reader label = field(in, 0x0A);
        take_text(field(&label, 0x0A), name);
        take_text(field(&label, 0x12), value);
        assert_true(strcmp(last, name) < 0);
        memcpy(last, name, sizeof last);
        if (strcmp(name, "__name__") == 0)
            memcpy(metric, value, sizeof metric);
        else
            buffer_printf(&labels, "%s%s=%s", labels.size > 0 ? "," : "{", name, value);
    }
    const char *end = labels.size > 0 ? "}" : "";
    snprintf(out->series, sizeof out->series, "%s%s%s", metric, buffer_text(&labels), end);
    buffer_free(&labels);
}

/* Put a request's samples after those that were accepted, and give their end. */
static size_t decode(const strata_post *post)
{
    size_t size, end = receiver.count;
    assert_int_equal(snappy_uncompressed_length(post->body, post->body_size, &size), SNAPPY_OK);
    char *bytes = malloc(size + 1);
    assert_int_equal(snappy_uncompress(post->body, post->body_size, bytes, &size), SNAPPY_OK);
    for (struct reader request = reader_of(bytes, size); reader_left(&request) > 0;) {
        struct reader series = field(&request, 0x0A);
        struct received next = {.time_ms = INT64_MIN};
        read_labels(&series, &next);
        while (reader_left(&series) > 0) {
            struct reader sample = field(&series, 0x12);
            assert_int_equal(reader_byte(&sample), 0x09);
            uint64_t bits = reader_u64(&sample);
            assert_int_equal(reader_byte(&sample), 0x10);
            int64_t time_ms = (int64_t)reader_varint(&sample);
            assert_true(time_ms > next.time_ms && !sample.failed && reader_left(&sample) == 0);
            next.time_ms = time_ms;
            memcpy(&next.value, &bits, sizeof bits);
            assert_true(ARRAY_RESERVE(receiver.samples, capacity, end + 1));
            receiver.samples[end++] = next;
        }
    }
    free(bytes);
    return end;
}

static bool is_acceptable(const struct received *sample)
{
    for (size_t i = 0; i < receiver.count; i++) {
        const struct received *known = &receiver.samples[i];
        if (sample->time_ms < known->time_ms - HOUR ||
            (sample->time_ms <= known->time_ms && strcmp(sample->series, known->series) == 0))
            return false;
    }
    return strstr(sample->series, "bad") == NULL;
}

static void end_session(void *session)
{
    assert_ptr_equal(session, &receiver);
    receiver.sessions--;
}

static void receive(void *context, strata_post *post)
{
    (void)context;
    receiver.sessions += post->session == NULL;
    post->session = &receiver;
    post->end_session = end_session;
    receiver.requests++;
    for (size_t i = 0, used = 0; i < post->header_count && used < sizeof receiver.headers; i++)
        used += (size_t)snprintf(receiver.headers + used, sizeof receiver.headers - used, "%s\n",
                                 post->headers[i]);
    size_t end = decode(post);
    int status = receiver.status;
    if (status != 0) {
        post->status = status > 0 ? status : 0;
        post->retry_after_ms = receiver.retry_after_ms;
        snprintf(post->message, sizeof post->message, "%s",
                 receiver.message != NULL ? receiver.message : "not now");
        return;
    }
    if (receiver.down_after > 0 && --receiver.down_after == 0)
        receiver.status = 503;
    post->status =
        receiver.most_samples > 0 && end - receiver.count > receiver.most_samples ? 413 : 204;
    for (size_t i = receiver.count; i < end && receiver.strict && post->status == 204; i++)
        post->status = is_acceptable(&receiver.samples[i]) ? 204 : 400;
    if (post->status == 204)
        receiver.count = end;
    else
        snprintf(post->message, sizeof post->message, "will not have it\n");
}

int receiver_tear_down(void **state)
{
    int result = rig_tear_down(state);
    int sessions = receiver.sessions;
    free(receiver.samples);
    memset(&receiver, 0, sizeof receiver);
    capacity = told = 0;
    buffer_free(&lines);
    return sessions != 0 ? -1 : result;
}

void host(uint64_t flags, const char *schema_text)
{
    strata_options options = options_of(flags, schema_text);
    options.transport = receive;
    close_db();
    assert_ok(strata_open("store", &options, &db, &err));
}

void advance(int64_t by_ms)
{
    now_ms += by_ms;
    /* A slow machine may need several turns. */
    for (int64_t due_ms;; now_ms++) {
        assert_ok(strata_due_run(db, NULL, &err));
        assert_ok(strata_due_time(db, &due_ms, &err));
        if (due_ms > now_ms + 1)
            break;
    }
}

const char *news(void)
{
    char number[STRATA_FORMAT_SIZE];
    buffer_clear(&lines);
    for (; told < receiver.count; told++) {
        const struct received *sample = &receiver.samples[told];
        strata_number_format(sample->value, number);
        buffer_printf(&lines, "%s %lld %s\n", sample->series,
                      (long long)((sample->time_ms - START) / SECOND), number);
    }
    return buffer_text(&lines);
}

int64_t state_of(const char *key)
{
    char name[64];
    snprintf(name, sizeof name, "forwards.f.%s", key);
    return fact(info(db, NULL), name);
}

bool is_drained(void)
{
    now_ms += 10;
    return state_of("waiting_series") == 0 && state_of("waiting") == 0;
}
