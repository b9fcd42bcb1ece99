// A claim about what only the first thread uses is not proved by never being asked for.
// no-order: falling increasing
#include <pthread.h>
#include <stdatomic.h>

static int unshared, falling;
static atomic_int flag;
//gl@ invariant absurd: 1 == 0 // wrong
//gl@ invariant private: unshared == 77 // wrong
//gl@ order falling: increasing // wrong

static void *raise_flag(void *arg) {
  flag = 1;
  return arg;
}

int main(void) {
  pthread_t thread;
  unshared = 3;
  pthread_create(&thread, 0, raise_flag, 0);
  falling--;
}
