// With setjmp the program is not followed from its start. Each function is then checked from an
// arbitrary state, which still proves what is local to it, and snapshot orders.
// order: best increasing
#include <assert.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdlib.h>

static jmp_buf escape;
static int failed;
static atomic_int best;

static void give_up(void) {
  failed = 1;
  longjmp(escape, 1);
}

static int count_up(int limit) {
  int at = 0, seen = best;
  while (at < limit) at++;
  assert(at >= limit && at >= 0); // proved
  assert(at < 100); // unproved
  if (seen < at) atomic_compare_exchange_strong(&best, &seen, at);
  return at;
}

int main(void) {
  if (!setjmp(escape) && count_up(rand() % 200) > 3) give_up();
  assert(!failed); // unproved
  return 0;
}
