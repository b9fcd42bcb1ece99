// Every assertion holds, both when compiled and when the IR is interpreted. The interpreter also
// meets the one in END, which shows that it got there.
#include <assert.h>

#ifdef COMPILED
#define END return 0
#else
#define END assert(!"the end")
#endif
