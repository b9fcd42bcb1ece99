// `setjmp` returns again, after memory has changed.
#include <assert.h>
#include <setjmp.h>

static jmp_buf retry;
static int failed;

static void fail(void) {
  failed = 1;
  longjmp(retry, 1);
}

int main(void) {
  failed = 0;
  if (setjmp(retry) == 0) fail();
  assert(failed == 0); // unproved
}
