// Taking an unsigned number from a pointer moves it down.
#include <assert.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

static int cells[4];
static int *cursor;
struct pair { long first, second; } pair;

int main(void) {
  size_t back = 1;
  switch (rand()) {
  case 0:
    cursor = &cells[2] - back;
    *cursor = 1;
    assert(cells[1] == 0); // unproved
    break;
  case 1:
    cursor = &cells[2];
    cursor -= (unsigned)back;
    *cursor = 1;
    assert(cells[1] == 0); // unproved
    break;
  case 2:
    ((struct pair *)((char *)&pair.second - offsetof(struct pair, second)))->first = 1;
    assert(pair.first == 0); // unproved
    break;
  case 3:
    *(int *)((uintptr_t)&cells[2] + -sizeof(int)) = 1;
    assert(cells[1] == 0); // unproved
    break;
  }
}
