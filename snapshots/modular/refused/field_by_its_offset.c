// A field is reached by adding its offset to the address of the struct.
// expect: not-race-free modular
#include <pthread.h>
#include <stddef.h>

struct s {
  char name[16];
  int n;
} g;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  pthread_mutex_lock(&m);
  g.n++;
  pthread_mutex_unlock(&m);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  *(int *)((char *)&g + offsetof(struct s, n)) = 1;
}
