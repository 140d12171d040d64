#include "store/index.h"
#include "unit/base/check.h"

enum {
    IDS = 400
};

static const char *const METRICS[] = {"cpu", "mem", "disk_read", "disk_write"};
static const char *const LABELS[] = {"dc", "env", "host", "__name__", "absent"};
static const char *const VALUES[] = {"", "", "a", "b", "ab", "web1", "web2", "cpu"};

/* An index, and the same series in an array by id; a NULL metric is an id not in use. */
struct model {
    struct index *index;
    struct name names[IDS];
    struct arena arena;
    uint64_t seed;
};

static void add_random(struct model *model, uint32_t id)
{
    strata_label labels[3];
    for (size_t i = 0; i < ARRAY_LENGTH(labels); i++)
        labels[i] = (strata_label){LABELS[i], RANDOM_ITEM(&model->seed, VALUES)};
    assert_ok(name_build(RANDOM_ITEM(&model->seed, METRICS), labels, ARRAY_LENGTH(labels),
                         &model->arena, &model->names[id], NULL));
    assert_ok(index_add(model->index, id, &model->names[id], NULL));
}

/* Leave about `percent` of the ids in use. Some of those removed were never added. */
static void churn(struct model *model, uint64_t percent)
{
    uint32_t removed[IDS];
    size_t count = 0;
    for (uint32_t i = 0; i < IDS; i++) {
        uint32_t id = i * 7 % IDS;
        if (random_bits(&model->seed) % 100 >= percent) {
            removed[count++] = id;
            model->names[id].metric = NULL;
        } else if (model->names[id].metric == NULL) {
            add_random(model, id);
        }
    }
    index_remove(model->index, removed, count);
}

static struct selector *random_selector(uint64_t *seed)
{
    static const char *const patterns[] = {".*",        ".+",    "",     "a|b|a",  "a|",
                                           "cpu|mem|x", "web.*", "a?b?", "[a-d].*"};
    static const char *const globs[] = {"*", "disk_*", "???", "*b"};
    struct matcher_spec specs[4];
    size_t count = random_bits(seed) % (ARRAY_LENGTH(specs) + 1);
    for (size_t i = 0; i < count; i++) {
        specs[i].label = RANDOM_ITEM(seed, LABELS);
        specs[i].op = (enum matcher_op)(random_bits(seed) % (MATCHER_GLOB + 1));
        if (specs[i].op == MATCHER_GLOB)
            specs[i].value = RANDOM_ITEM(seed, globs);
        else if (specs[i].op >= MATCHER_REGEX)
            specs[i].value = RANDOM_ITEM(seed, patterns);
        else
            specs[i].value = RANDOM_ITEM(seed, VALUES);
    }
    struct selector *selector;
    assert_ok(selector_build(specs, count, &selector, NULL));
    return selector;
}

/* Gives the number of matches. */
static size_t check_select(const struct model *model, const struct selector *selector)
{
    uint32_t *ids;
    size_t count;
    int times_found[IDS] = {0};
    assert_ok(index_select(model->index, selector, &ids, &count, NULL));
    for (size_t i = 0; i < count; i++)
        times_found[ids[i]]++;
    free(ids);
    for (size_t id = 0; id < IDS; id++) {
        bool expected = model->names[id].metric != NULL;
        if (expected && selector != NULL)
            assert_ok(selector_matches(selector, &model->names[id], &expected, NULL));
        assert_int_equal(times_found[id], expected);
    }
    return count;
}

TEST(selecting_agrees_with_matching_every_series)
{
    static const uint64_t percents[] = {100, 70, 2, 50, 0, 1, 90, 10};
    struct model model = {.index = index_new(), .seed = 1};
    size_t partial = 0;
    for (size_t round = 0; round < 40; round++) {
        churn(&model, percents[round % ARRAY_LENGTH(percents)]);
        size_t all = check_select(&model, NULL);
        for (int i = 0; i < 150; i++) {
            struct selector *selector = random_selector(&model.seed);
            size_t count = check_select(&model, selector);
            partial += count > 0 && count < all;
            selector_free(selector);
        }
    }
    assert_true(partial > 1000); /* the selectors did more than take all or nothing */
    index_free(model.index);
    arena_free(&model.arena);
}

static strata_status add(struct index *index, uint32_t id, const char *series)
{
    struct arena arena = {0};
    struct name name;
    assert_ok(name_parse(series, strlen(series), &arena, &name, NULL));
    strata_status status = index_add(index, id, &name, NULL);
    arena_free(&arena);
    return status;
}

/* Values here are single letters, and come back sorted. */
static strata_status insert_letter(void *letters, const char *value)
{
    char *at = letters;
    while (*at != '\0' && *at < *value)
        at++;
    memmove(at + 1, at, strlen(at) + 1);
    *at = *value;
    return *value == 'z' ? STRATA_CANCELLED : STRATA_OK;
}

static void assert_values(const struct index *index, const char *label, const char *expected)
{
    char letters[16] = "";
    assert_ok(index_values(index, label, insert_letter, letters));
    assert_string_equal(letters, expected);
}

TEST(values_and_labels_go_with_their_last_series)
{
    struct index *index = index_new();
    assert_ok(add(index, 0, "m{h='a',d='x'}"));
    assert_ok(add(index, 1, "m{h='b'}"));
    assert_ok(add(index, 5, "n{h='b'}"));
    assert_int_equal(add(index, 5, "o{e='c'}"), STRATA_INVALID);
    assert_values(index, NULL, "dh");
    assert_values(index, "__name__", "mn");
    assert_values(index, "h", "ab");

    index_remove(index, (const uint32_t[]){0, 5, 5, 1000}, 4);
    assert_values(index, NULL, "h");
    assert_values(index, "__name__", "m");
    assert_values(index, "h", "b");
    assert_values(index, "d", "");

    char letters[16] = "";
    assert_ok(add(index, 0, "z"));
    assert_int_equal(index_values(index, "__name__", insert_letter, letters), STRATA_CANCELLED);
    index_free(index);
}

TEST(a_runaway_expression_fails_the_search)
{
    struct index *index = index_new();
    struct selector *selector;
    uint32_t *ids;
    size_t count;
    strata_error err;
    assert_ok(add(index, 0, "m{v='aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!'}"));
    assert_ok(selector_parse("m{v!~'(a+)+[bc]'}", &selector, NULL));
    assert_int_equal(index_select(index, selector, &ids, &count, &err), STRATA_LIMIT);
    assert_error(&err, STRATA_LIMIT, "too many steps");
    assert_null(ids);
    selector_free(selector);
    index_free(index);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(selecting_agrees_with_matching_every_series),
        cmocka_unit_test(values_and_labels_go_with_their_last_series),
        cmocka_unit_test(a_runaway_expression_fails_the_search),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
