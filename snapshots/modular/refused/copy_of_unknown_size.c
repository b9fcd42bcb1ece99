// A copy that starts at a first member may take in the whole struct.
// expect: not-race-free modular
#include <pthread.h>
#include <stddef.h>
#include <string.h>

struct base {
  size_t size;
};

struct der {
  struct base b;
  int y;
} g = {{sizeof g}}, cp;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  pthread_mutex_lock(&m);
  g.y++;
  pthread_mutex_unlock(&m);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  struct base *b = &g.b;
  memcpy(&cp, b, b->size);
}
