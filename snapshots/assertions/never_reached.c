// An assertion that no path reaches is proved, and the verdict says why.
// entry: serve
#include <assert.h>
#include <stdlib.h>

static void stop(void) { exit(1); }

void serve(int request) {
  if (request > 0) {
    assert(request != 0); // proved
    return;
  }
  stop();
  assert(request == 7); // proved
}

int main(int count, char **words) {
  assert(count == 7); // proved
}
