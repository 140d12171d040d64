/* The forward statement. */
#include "receiver.h"

static void names_each_mistake(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"match = 'cpu'", "url"},
        {"url = '127.0.0.1:8428'", "expected an http or https URL"},
        {"url = 'file:///tmp/out'", "expected an http or https URL"},
        {"url = 'http://127.0.0.1/a b'", "no blanks"},
        {"url = 'https://me:word@127.0.0.1/'", "use token_file or token_env"},
        {URL ", token = 'word'", "token_file"},
        {URL ", token_file = 'a', token_env = 'B'", "keep one"},
        {URL ", token_env = '$TOKEN'", "the name of a variable"},
        {URL ", token_file = ''", "it is empty"},
        {URL ", ca_file = 'ca.pem'", "the url has no TLS"},
        {URL ", source = 'hourl'", "did you mean \"hourly\""},
        {URL ", match = { 'cpu', 'disk{' }", "match"},
        {URL ", labels = { 'site' }", "has no name"},
        {URL ", labels = { rack = 4 }", "expected text in quotes"},
        {URL ", labels = { __name__ = 'x' }", "a label's name"},
        {URL ", labels = { site = '' }", "a label's value"},
        {URL ", headers = { AUTHORIZATION = 'Bearer word' }", "use token_file or token_env"},
        {URL ", headers = { ['content-type'] = 'x' }", "sets that header itself"},
        {URL ", headers = { Tenant = 'a\\r\\nb: c' }", "one line"},
        {URL ", interval = '0s'", "cannot be zero"},
        {URL ", max_backlog = '1KiB'", "too small"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char text[256];
        snprintf(text, sizeof text, HOURLY "forward 'f' { %s }", cases[i][0]);
        assert_fails(strata_schema_check("s.lua", text, NULL, &err), STRATA_SCHEMA, cases[i][1]);
        assert_has(err.message, "s.lua:2");
    }
    assert_fails(strata_schema_check("s.lua", "for i = 1, 9 do forward('f' .. i) { " URL " } end",
                                     NULL, &err),
                 STRATA_SCHEMA, "8");
}

static void a_reload_reports_its_changes(void **state)
{
    (void)state;
    host(STRATA_OPEN_MANUAL, HOURLY "forward 'f' { " URL " }");
    const char *text = strata_report_text(apply(
        db, HOURLY "settings { max_size = '1GiB' } forward 'f' { " URL ", source = 'hourly' }", 0));
    assert_has(text, "forward \"f\": source raw -> hourly");
    assert_has(text, "forward \"f\": max_backlog 1GiB -> 256MiB");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RECEIVING(names_each_mistake),
        RECEIVING(a_reload_reports_its_changes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
