// A protocol is withdrawn if the flag that it rests on races. Its access points are checked too.
// expect: not-race-free
#include <pthread.h>

static int sent, letter;

//gl@ protocol letter: letter ↦ _ // wrong
//gl@   always at(write_letter, 1) ==> sent == 0
//gl@   always at(write_letter, {1, 2})
//gl@   always count(main, 2) == 1
//gl@ protocol sent: sent ↦ _ // wrong
//gl@   opens [at(write_letter, 1)] uses(sent) ∗ takes(letter)

static void *write_letter(void *arg) {
  letter = 1;
  sent = 1;
  return arg;
}

int main(void) {
  pthread_t writer;
  pthread_create(&writer, 0, write_letter, 0);
  return sent ? letter : 0;
}
