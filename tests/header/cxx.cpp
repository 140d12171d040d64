#include "c99.c" // NOLINT(bugprone-suspicious-include): the same program, as C++
