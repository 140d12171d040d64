#include "sample.h"

#include <math.h>

static uint64_t noise(int64_t index)
{
    uint64_t bits = (uint64_t)(index + 1) * UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 31) * UINT64_C(0xBF58476D1CE4E5B9);
    return bits ^ bits >> 29;
}

static strata_value decimal(int64_t index)
{
    return (strata_value){.number = (double)(index % 288 + (int64_t)(noise(index) % 9)) * 0.1};
}

static strata_value rough(int64_t index)
{
    return (strata_value){.number = 1 + (double)(noise(index) >> 12) * 0x1p-52};
}

static strata_value odd(int64_t index)
{
    static const int64_t bits[] = {INT64_C(0x7FF8000000000123), INT64_C(0x7FF0000000000000),
                                   INT64_MIN, 1};
    return index % 50 < 4 ? (strata_value){.integer = bits[index % 50]} : decimal(index);
}

static strata_value gappy(int64_t index)
{
    return index % 7 == 3 ? (strata_value){.number = NAN} : decimal(index);
}

static strata_value counter(int64_t index)
{
    return (strata_value){.number = (double)(index % 701 * 60 + (int64_t)(noise(index) % 60))};
}

static strata_value huge(int64_t index)
{
    return (strata_value){.integer = (INT64_C(1) << 61) + index * index * 1024 + 1};
}

static strata_value uptime(int64_t index)
{
    return (strata_value){.integer = index % 97 > 6};
}

static strata_value level(int64_t index)
{
    return (strata_value){.number = index % 4000 < 3000 ? 5 : (double)(noise(index) % 3)};
}

static strata_value latency(int64_t index)
{
    return (strata_value){.number = (double)(1 + noise(index) % 40 * (noise(index) % 23)) / 1000};
}

static strata_value word(int64_t index)
{
    static const char *const words[] = {"idle", "läuft", "", "say \"hi\"\n"};
    return (strata_value){.text = words[noise(index / 3) % 4]};
}

static strata_value uuid(int64_t index)
{
    static char texts[64][37];
    snprintf(texts[index % 64], sizeof texts[0], "018f3c5e-%04x-7b2c-8d4e-%012llx",
             (unsigned)(index % 64), (unsigned long long)(noise(index % 64) >> 16));
    return (strata_value){.text = texts[index % 64]};
}

const struct sample SAMPLES[] = {
    {"temperature{room=\"a\",site=\"north\"}", 20 * MINUTE, 2880, STRATA_FLOAT, false, decimal},
    {"temperature{room=\"b\",site=\"north\"}", 20 * MINUTE, 2880, STRATA_FLOAT, false, gappy},
    {"requests_total", 30 * MINUTE, 1920, STRATA_FLOAT, false, counter},
    {"bytes_total", 170 * MINUTE, 330, STRATA_INTEGER, false, huge},
    {"door_open", 30 * MINUTE, 1920, STRATA_BOOLEAN, false, uptime},
    {"mode", 170 * MINUTE, 330, STRATA_TEXT, false, word},
    {"request_seconds{service=\"api\"}", 50 * MINUTE, 2300, STRATA_EVENT, false, latency},
    {"kept_level", 2 * MINUTE, 28000, STRATA_FLOAT, true, level},
    {"kept_rough", 7 * HOUR, 130, STRATA_FLOAT, true, rough},
    {"kept_odd", 7 * HOUR, 130, STRATA_FLOAT, true, odd},
    {"kept_id", 14 * HOUR, 64, STRATA_TEXT, true, uuid},
};
const size_t SAMPLE_COUNT = sizeof SAMPLES / sizeof *SAMPLES;

int64_t sample_time(const struct sample *sample, int64_t index)
{
    int64_t back = sample->count - 1 - index;
    back /= sample->type == STRATA_EVENT ? 2 : 1;
    bool jitters = sample->value == decimal || sample->value == gappy;
    return SAMPLE_END - (back + 1) * sample->step_ms + (jitters ? (int64_t)(noise(back) % 900) : 0);
}
