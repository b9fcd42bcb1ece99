// A thread-local variable has another address in each thread that would assume the invariant.
#include <assert.h>
#include <pthread.h>

static _Thread_local int mine;
static int *owner;
//gl@ invariant home: owner == &mine // wrong

static void *visit(void *arg) {
  assert(owner == &mine); // unproved
  return arg;
}

int main(void) {
  pthread_t visitor;
  owner = &mine;
  pthread_create(&visitor, 0, visit, 0);
}
