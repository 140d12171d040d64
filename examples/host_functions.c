/* A host that gives its schema a C function, here to label each device with the room it is in. */
#include <stdio.h>
#include <strata.h>
#include <string.h>

static const char schema[] = "on_series(function(name, labels)\n"
                             "  labels.room = host.room_of(labels.device)\n"
                             "end)\n";

static strata_status room_of(void *context, strata_call *call)
{
    (void)context;
    if (call->count != 1 || call->arguments[0].type != STRATA_TEXT) {
        snprintf(call->text, sizeof call->text, "give it a device's name");
        return STRATA_INVALID;
    }
    call->result.type = STRATA_TEXT;
    call->result.value.text = strcmp(call->arguments[0].value.text, "d1") == 0 ? "lab" : "hall";
    return STRATA_OK;
}

int main(void)
{
    static const strata_function functions[] = {{"room_of", room_of}};
    strata_options options = STRATA_OPTIONS_INIT;
    options.schema_text = schema;
    options.functions = functions;
    options.function_count = 1;

    strata_db *db;
    strata_list *series = NULL;
    strata_error err;
    int failed = strata_open(NULL, &options, &db, &err) != STRATA_OK ||
                 strata_write(db, "temp{device=\"d1\"}", strata_now(db), 21, &err) != STRATA_OK ||
                 strata_write(db, "temp{device=\"d2\"}", strata_now(db), 18, &err) != STRATA_OK ||
                 strata_list_series(db, NULL, &series, &err) != STRATA_OK;
    if (failed)
        fprintf(stderr, "host_functions: %s\n", err.message);
    for (size_t i = 0; !failed && i < strata_list_count(series); i++)
        puts(strata_list_item(series, i));
    strata_list_free(series);
    return strata_close(db, NULL) != STRATA_OK || failed;
}
