// A pointer to a first struct may be cast back to the struct around it.
// expect: not-race-free
#include <pthread.h>

struct base { int kind; };
struct derived { struct base base; int size; };
void resize(struct derived *);

static struct derived shape;

static void *work(void *argument) {
  shape.size = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  struct base *base = &shape.base;
  resize((struct derived *)base);
}
