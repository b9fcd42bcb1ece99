// Each call and each allocation makes an object of its own.
#include <assert.h>
#include <stdlib.h>

static int *make(int value) {
  int *cell = malloc(sizeof *cell);
  if (!cell) abort();
  *cell = value;
  return cell;
}

static void nest(int *outer, int depth) {
  int mine = 0;
  if (outer) *outer = 1;
  if (depth) nest(&mine, depth - 1);
  assert(mine == 0); // unproved
}

int main(void) {
  int *first = make(1), *second = make(2), *last = 0;
  if (rand()) assert(*first == *second); // unproved
  if (rand()) nest(0, 1);
  for (int round = 0; round < 100; round++) {
    int *cell = calloc(1, sizeof *cell);
    if (!cell) abort();
    if (last && rand()) assert(*last == 0); // unproved
    *cell = 1;
    last = cell;
  }
  assert(malloc(8)); // unproved
}
