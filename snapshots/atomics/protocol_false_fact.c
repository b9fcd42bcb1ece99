// A fact that would exclude the race is refused, since a step breaks it.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

//gl@ protocol letter: letter ↦ _
//gl@   requires coherent(sent)
//gl@   always !at(write_letter, 3) ==> sent == 0 // wrong
//gl@   always at(write_letter, {1, 2, 3})
//gl@   always at(main, 3) ==> at(write_letter, 3)
static atomic_int sent;
static int letter;

static void *write_letter(void *arg) {
  atomic_store_explicit(&sent, 1, memory_order_release);
  letter = 1;
  return arg;
}

int main(void) {
  pthread_t writer;
  pthread_create(&writer, 0, write_letter, 0);
  while (!atomic_load_explicit(&sent, memory_order_acquire)) {}
  return letter;
}
