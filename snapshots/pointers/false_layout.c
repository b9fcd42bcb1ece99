// A layout that has a list link in the middle would hide the members after it.
// expect: racy
// false-spec: false_layout.spec
#include <pthread.h>
#include <stdlib.h>

struct link { struct link *next; };
struct pretended { long padding; struct link link; long second; } *unused;
struct pair { long first, second; };
static struct real { long padding, first, second; } *shared;

static void *work(void *argument) {
  shared->second = 1;
  return 0;
}

int main(void) {
  shared = malloc(sizeof *shared);
  if (!shared) abort();
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  ((struct pair *)((char *)shared + sizeof(long)))->second = 2;
}
