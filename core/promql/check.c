#include "promql/check.h"

#include "base/duration.h"
#include "promql/tree.h"

strata_status promql_check(const char *expression, bool may_be_scalar, strata_error *err)
{
    struct tree tree = {.text = expression};
    strata_status status = tree_parse(&tree, err);
    if (status == STRATA_OK && tree.root->shape != SHAPE_VECTOR &&
        !(may_be_scalar && tree.root->shape == SHAPE_SCALAR))
        status = error_set(err, STRATA_INVALID, "it must give an instant vector, not %s",
                           shape_name(tree.root->shape));
    tree_free(&tree);
    return status;
}

strata_status promql_duration(const char *text, int64_t *out_ms, strata_error *err)
{
    struct duration duration;
    TRY(duration_parse(text, &duration, err));
    *out_ms = duration_nominal_ms(duration);
    if (duration.forever || duration.months != 0 || *out_ms <= 0)
        return error_set(err, STRATA_INVALID,
                         "PromQL needs a fixed length above zero, such as 15s, 1h or 30d");
    return STRATA_OK;
}
